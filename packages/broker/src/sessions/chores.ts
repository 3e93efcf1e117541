import type { ChangeLog } from '@seriatim/cluster';
import { DamagedMessage, Message } from '@seriatim/protocol';
import { Link, type Sequencer } from '@seriatim/sequencer';
import { type Lane, type Logger, Once, ScriptError } from '@seriatim/store';

export interface DueWill {
  id: number;
  body: Buffer | undefined;
  clientId: string;
  user: string | undefined;
  /** Another node may have begun to publish it. */
  isRepeat: boolean;
}

/** The shard that has handed out a chore. */
interface ChoreShard {
  readonly index: number;
  readonly lane: Pick<Lane, 'call' | 'send'>;
}

interface ChoreServices {
  readonly changes: Pick<ChangeLog, 'catchUp' | 'disown'>;
  readonly sequencer: Sequencer;
  readonly log: Logger;
  readonly traffic: { dropped: number };
  /** Resolves with why it was refused, if it was. */
  publishWill(message: Message, will: DueWill, once: Once): Promise<string | undefined>;
}

/**
 * Work that a shard cannot do by itself, because it touches other slots. The shard gives it to whichever
 * node is calling, and to another if that one does not report back, so all of it is safe to repeat.
 */
export class Chores {
  /** The wills that this node is publishing. One that waits for a slot is handed out again meanwhile. */
  private readonly publishing = new Set<string>();
  private readonly clearing = new Set<number>();

  constructor(private readonly services: ChoreServices) {}

  async clearAway(shard: ChoreShard, session: number, links: string[]): Promise<void> {
    const { changes } = this.services;
    if (this.clearing.has(session)) return;
    this.clearing.add(session);
    if (links.length > 0) await changes.catchUp();
    await Promise.all(links.map((link) => this.orphan(link)));
    await changes.disown(String(session));
    await shard.lane.call(['forget', session]);
    this.clearing.delete(session);
  }

  async publishWill(shard: ChoreShard, will: DueWill): Promise<void> {
    const name = `will:${shard.index}:${will.id}`;
    if (this.publishing.has(name)) return;
    this.publishing.add(name);
    const once = new Once(name);
    const message = await this.read(shard, will);
    const refusal = message && (await this.services.publishWill(message, will, once));
    // A full destination gets it when the shard hands it out again.
    if (refusal) shard.lane.send({ operation: ['willRefused', will.id] });
    else if (await shard.lane.call<boolean>(['willPublished', will.id])) once.clear();
    this.publishing.delete(name);
  }

  /** Undefined for a will that is gone or damaged. Nobody could publish that, and its client must not wait for it. */
  private async read(shard: ChoreShard, { id, body, clientId }: DueWill): Promise<Message | undefined> {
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

  private async orphan(link: string): Promise<void> {
    try {
      await new Link(this.services.sequencer, link).finish('orphaned');
    } catch (error) {
      if (!(error instanceof ScriptError)) throw error;
      this.services.log.error({ error: error.message }, "could not hand back an ended session's delivery");
    }
  }
}
