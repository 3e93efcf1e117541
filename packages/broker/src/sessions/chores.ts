import { DamagedMessage, Message } from '@seriatim/protocol';
import { Link } from '@seriatim/sequencer';
import { Once, ScriptError } from '@seriatim/store';
import type { Services } from '../broker.js';
import { publishFromServer } from '../routing/server-publisher.js';
import type { Shard } from './shard.js';

interface DueWill {
  id: number;
  body: Buffer | undefined;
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
    const { changes } = this.services;
    if (this.clearing.has(session)) return;
    this.clearing.add(session);
    if (links.length > 0) await changes.catchUp();
    await Promise.all(links.map((link) => this.orphan(link)));
    await changes.disown(String(session));
    await shard.lane.call(['forget', session]);
    this.clearing.delete(session);
  }

  async publishWill(shard: Shard, will: DueWill): Promise<void> {
    const name = `will:${shard.index}:${will.id}`;
    if (this.publishing.has(name)) return;
    this.publishing.add(name);
    const once = new Once(name);
    const message = await this.read(shard, will);
    const refusal = message && (await this.publish(message, will, once));
    // A full destination gets it when the shard hands it out again.
    if (refusal) shard.lane.send({ operation: ['willRefused', will.id] });
    else if (await shard.lane.call<boolean>(['willPublished', will.id])) once.clear();
    this.publishing.delete(name);
  }

  /** Undefined for a will that is gone or damaged. Nobody could publish that, and its client must not wait for it. */
  private async read(shard: Shard, { id, body, clientId }: DueWill): Promise<Message | undefined> {
    try {
      if (body) return Message.read(body);
      if (await shard.lane.call(['awaitWill', id, false])) throw new DamagedMessage('its body is missing');
    } catch (error) {
      if (!(error instanceof DamagedMessage)) throw error;
      this.services.traffic.dropped++;
      this.services.log.error({ clientId, error: error.message }, 'dropped a will that is damaged');
    }
    return undefined;
  }

  /** Resolves with why it was refused, if it was. */
  private async publish(
    message: Message,
    { clientId, user, isRepeat }: DueWill,
    once: Once,
  ): Promise<string | undefined> {
    const { services } = this;
    // The rules may have changed since it was stored.
    const identity = services.access.identify(user, clientId);
    const [outcome] = await publishFromServer(services, [message], {
      clientId,
      line: clientId,
      identity,
      once,
      isRepeat,
    });
    const cause = outcome?.refused ? outcome.publisher.refusal : undefined;
    if (cause && !isRepeat) services.log.warn({ clientId, cause }, 'a will was refused, and is tried again');
    return cause;
  }

  private async orphan(link: string): Promise<void> {
    try {
      await new Link(this.services.sequencer, link).finish('orphaned');
    } catch (error) {
      if (!(error instanceof ScriptError)) throw error;
      this.services.log.error({ error: error.message }, "could not hand back an ended session's delivery");
    }
  }
}
