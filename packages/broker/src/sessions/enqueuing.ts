import type { Message } from '@seriatim/protocol';
import { type BrokerSettings, limits } from '../limits.js';
import type { Sessions } from './sessions.js';
import type { Shard } from './shard.js';

/** A body, then the id and the marks of each session that gets it. */
type Row = [body: Buffer, ...targets: number[]];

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

  add({ bytes: body }: Message, session: number, marks: number): void {
    const shard = this.sessions.shardOf(session);
    let load = this.loads.get(shard);
    if (!load) {
      load = { rows: [], work: 0, bytes: 0 };
      this.loads.set(shard, load);
    }
    const row = load.rows.at(-1);
    if (row?.[0] === body) {
      row.push(session, marks);
    } else {
      load.rows.push([body, session, marks]);
      load.bytes += body.length;
    }
    if (++load.work >= limits.enqueuesPerCall) this.send(shard, load);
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
