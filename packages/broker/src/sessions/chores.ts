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
  constructor(private readonly services: Services) {}

  async clearAway(shard: Shard, session: number, links: string[]): Promise<void> {
    const { changes, sequencer } = this.services;
    if (links.length > 0) await changes.catchUp();
    await Promise.all(links.map((link) => new Link(sequencer, link).finish('orphaned')));
    await changes.disown(String(session));
    await shard.lane.call(['forget', session]);
  }

  async publishWill(shard: Shard, { id, message, clientId, user, isRepeat }: DueWill): Promise<void> {
    const once = new Once(`will:${shard.index}:${id}`);
    // The rules may have changed since it was stored.
    const identity = this.services.access.identify(user, clientId);
    const [outcome] = await publishFromServer(this.services, [message], {
      clientId,
      identity,
      once,
      isRepeat,
    });
    // A full destination gets it when the shard hands it out again.
    if (outcome?.refused) return;
    if (await shard.lane.call<boolean>(['willPublished', id])) once.clear();
  }
}
