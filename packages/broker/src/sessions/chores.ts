import type { Message } from '@seriatim/protocol';
import { Link } from '@seriatim/sequencer';
import { Once } from '@seriatim/store';
import type { Services } from '../broker.js';
import { publishFromServer } from '../routing/server-publisher.js';
import type { Shard } from './shard.js';

interface DueWill {
  id: number;
  message: Message;
  clientId: string;
  user: string | undefined;
  /** Another node may have begun to publish it. */
  isRepeat: boolean;
}

/**
 * Work that a shard cannot do by itself, because it touches other slots. The shard gives it to whichever
 * node is calling, and to another if that one does not report back, so all of it is safe to repeat.
 */
export class Chores {
  /** The wills that this node is publishing. One that waits for a slot is handed out again meanwhile. */
  private readonly publishing = new Set<string>();
  private readonly clearing = new Set<number>();

  constructor(private readonly services: Services) {}

  async clearAway(shard: Shard, session: number, links: string[]): Promise<void> {
    const { changes, sequencer } = this.services;
    if (this.clearing.has(session)) return;
    this.clearing.add(session);
    if (links.length > 0) await changes.catchUp();
    await Promise.all(links.map((link) => new Link(sequencer, link).finish('orphaned')));
    await changes.disown(String(session));
    await shard.lane.call(['forget', session]);
    this.clearing.delete(session);
  }

  async publishWill(shard: Shard, { id, message, clientId, user, isRepeat }: DueWill): Promise<void> {
    const name = `will:${shard.index}:${id}`;
    if (this.publishing.has(name)) return;
    this.publishing.add(name);
    const once = new Once(name);
    // The rules may have changed since it was stored.
    const identity = this.services.access.identify(user, clientId);
    const [outcome] = await publishFromServer(this.services, [message], {
      clientId,
      line: clientId,
      identity,
      once,
      isRepeat,
    });
    // A full destination gets it when the shard hands it out again.
    if (!outcome?.refused) {
      if (await shard.lane.call<boolean>(['willPublished', id])) once.clear();
    } else if (!isRepeat) {
      const facts = { clientId, cause: outcome.publisher.refusal };
      this.services.log.warn(
        facts,
        'a will was refused; it is tried again, and what its client publishes waits',
      );
    }
    this.publishing.delete(name);
  }
}
