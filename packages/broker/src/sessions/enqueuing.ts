import type { Message } from '@seriatim/protocol';
import type { Once, Packable } from '@seriatim/store';
import { type BrokerSettings, limits } from '../limits.js';
import type { Sessions } from './sessions.js';
import type { Shard } from './shard.js';

/** A body, its mark if it has one, then the id and the marks of each session that gets it. */
type Row = [body: Buffer, once: Packable, ...targets: number[]];

interface Load {
  rows: Row[];
  work: number;
  bytes: number;
}

/** Puts messages into sessions' queues, with each body sent to a shard once. */
export class Enqueuing {
  private readonly loads = new Map<Shard, Load>();
  private readonly calls: Promise<unknown>[] = [];

  constructor(
    private readonly sessions: Sessions,
    private readonly settings: BrokerSettings,
  ) {}

  add({ bytes: body }: Message, session: number, marks: number, once?: Once): void {
    const shard = this.sessions.shardOf(session);
    let load = this.loads.get(shard);
    const row = load?.rows.at(-1);
    if (load && row?.[0] === body) {
      row.push(session, marks);
      load.work++;
      return;
    }
    // A call ends only between messages, since one mark stands for all of a message's sessions in the shard.
    if (load && load.work >= limits.enqueuesPerCall) this.send(shard, load);
    load = this.loads.get(shard) ?? { rows: [], work: 0, bytes: 0 };
    this.loads.set(shard, load);
    load.rows.push([body, once?.in(shard.lane) ?? false, session, marks]);
    load.work++;
    load.bytes += body.length;
  }

  /** Resolves when Redis has them all. */
  async commit(): Promise<void> {
    for (const [shard, load] of this.loads) this.send(shard, load);
    await Promise.all(this.calls);
  }

  private send(shard: Shard, load: Load): void {
    const { maxQueuedMessages, maxQueuedBytes } = this.settings;
    this.loads.delete(shard);
    this.calls.push(shard.lane.call(['enqueue', load.rows, maxQueuedMessages, maxQueuedBytes], load));
  }
}
