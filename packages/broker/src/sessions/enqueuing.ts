import type { Message } from '@seriatim/protocol';
import { Attached, type Once, type Packable } from '@seriatim/store';
import { type BrokerSettings, limits } from '../limits.js';
import type { Wait } from '../wait.js';
import type { Sessions } from './sessions.js';
import type { Shard } from './shard.js';
import { ROW, TARGET } from './wire.js';

export type QueueLimits = Pick<BrokerSettings, 'maxQueuedMessages' | 'maxQueuedBytes'>;

interface Enqueued {
  message: Message;
  once?: Once | undefined;
}

interface Load<Item> {
  items: Item[];
  /** Each is followed by its targets. */
  rows: Packable[][];
  work: number;
  bytes: number;
}

function addTarget(row: Packable[], session: number, marks: number): void {
  const at = row.length;
  row[at + TARGET.session] = session;
  row[at + TARGET.marks] = marks;
}

/** Puts messages into sessions' queues, with each body sent to a shard once. */
export class Enqueuing<Item extends Enqueued = Enqueued> {
  private readonly loads = new Map<Shard, Load<Item>>();
  private readonly calls: Wait<Item>[] = [];

  constructor(
    private readonly sessions: Sessions,
    private readonly settings: QueueLimits,
  ) {}

  add(item: Item, session: number, marks: number): void {
    const body = item.message.bytes;
    const shard = this.sessions.shardOf(session);
    let load = this.loads.get(shard);
    const last = load?.rows.at(-1);
    if (load && last && (last[ROW.body] as Attached).bytes === body) {
      addTarget(last, session, marks);
      load.work++;
      return;
    }
    // A call ends only between messages, since one mark stands for all of a message's sessions in the shard.
    if (load && load.work >= limits.enqueuesPerCall) this.call(shard, load);
    load = this.loads.get(shard) ?? { items: [], rows: [], work: 0, bytes: 0 };
    this.loads.set(shard, load);
    load.items.push(item);
    const row: Packable[] = [];
    row[ROW.body] = new Attached(body);
    row[ROW.once] = item.once?.in(shard.lane) ?? false;
    addTarget(row, session, marks);
    load.rows.push(row);
    load.work++;
    load.bytes += body.length;
  }

  /** Gives each call's items, and when Redis has them. */
  send(): Wait<Item>[] {
    for (const [shard, load] of this.loads) this.call(shard, load);
    return this.calls;
  }

  /** Resolves when Redis has them all. */
  async commit(): Promise<void> {
    await Promise.all(this.send().map(([, done]) => done));
  }

  private call(shard: Shard, load: Load<Item>): void {
    const quota = { messages: this.settings.maxQueuedMessages, bytes: this.settings.maxQueuedBytes };
    this.loads.delete(shard);
    this.calls.push([load.items, shard.lane.call(['enqueue', load.rows, quota], load)]);
  }
}
