import { StoreUnavailable } from './errors.js';
import type { Lease } from './lease.js';
import { limits } from './limits.js';
import { type Packable, pack, unpack } from './pack.js';
import type { Script } from './script.js';
import type { Slot } from './slot.js';
import type { Store } from './store.js';

/** The name of one of the script's operations, then its arguments. */
export type Operation = readonly [name: string, ...args: Packable[]];

/** Message bodies that came with a reply. Results and events refer to them by index. */
export type Bodies = readonly Buffer[];

export interface Cost {
  work: number;
  bytes: number;
}

export interface LaneOptions<Event> {
  slot: Slot;
  script: Script;
  /** Gives operations to end a batch with, just as it leaves, so that they can reflect that moment. */
  gather?(): Request[];
  onEvent?(event: Event, bodies: Bodies): void;
  /** Whether other nodes may leave mail here now. Only then is the doorbell backed by a poll. */
  expectsMail?(): boolean;
  /** Asked when Redis no longer knows this lane. Unless the slot was dropped on purpose, the lease ends. */
  wasDropped?(): Promise<boolean>;
}

export interface Request {
  operation: Operation;
  cost?: Cost;
  onResult?(result: never, bodies: Bodies): void;
  onFailure?(error: Error): void;
}

type Reply = [status: Buffer, summary: Buffer, bodies: Buffer];
type Summary<Event> = [results: never[], events: Event[], wakeInMs: number | false, isFull: boolean];

const SMALL: Cost = { work: 1, bytes: 0 };
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/**
 * One node's ordered way into one slot. What is asked in a turn of the event loop leaves as one numbered
 * batch, and one batch is under way at a time. A batch is sent until it is answered; the script applies
 * it once, and answers a repeat with the same result (see lua/batch.lua).
 */
export class Lane<Event = never> {
  private waiting: Request[] = [];
  private readonly deferred: (() => void)[] = [];
  private number = 0;
  private wanted = false;
  private running: Promise<void> | undefined;
  private deadline: NodeJS.Timeout | undefined;
  private closedBy: Error | undefined;

  constructor(
    private readonly store: Store,
    private readonly lease: Lease,
    readonly options: LaneOptions<Event>,
    private readonly registry: { onClose(): void; onMemory(isFull: boolean): void },
  ) {}

  /** Adds an operation to the next batch. */
  send(request: Request): void {
    if (this.closedBy) {
      request.onFailure?.(this.closedBy);
      return;
    }
    this.waiting.push(request);
    this.wake();
  }

  /** Resolves with the operation's result, of the type that its Lua function documents. */
  call<Result>(operation: Operation, cost?: Cost): Promise<Result> {
    return new Promise((onResult, onFailure) => this.send({ operation, cost, onResult, onFailure }));
  }

  /** Resolves once everything sent so far has been applied. */
  flushed(): Promise<void> {
    return this.call(['flush']);
  }

  /** Releases all that a departed incarnation held in this slot, a bounded step at a time. */
  async reap(incarnation: string): Promise<void> {
    let cursor: string | false = '0';
    while (cursor) cursor = await this.call<string | false>(['reap', incarnation, cursor]);
  }

  /** Sends a batch even if nothing waits: to gather, to fetch mail or to fire deadlines. */
  wake(): void {
    if (this.closedBy) return;
    this.wanted = true;
    this.running ??= this.run().catch((error: Error) => this.lease.end(error));
  }

  /** For `onResult`: does slow work on a reply just after the next batch has left, so that Redis is not kept idle. */
  defer(task: () => void): void {
    this.deferred.push(task);
  }

  /** Fails what waits, and resolves when no batch is under way. */
  async close(reason: Error): Promise<void> {
    if (!this.closedBy) {
      this.closedBy = reason;
      clearTimeout(this.deadline);
      this.registry.onClose();
      for (const request of this.waiting.splice(0)) request.onFailure?.(reason);
    }
    await this.running;
  }

  private async run(): Promise<void> {
    while ((this.wanted && !this.closedBy) || this.deferred.length > 0) {
      await new Promise(setImmediate);
      const exchange = this.wanted && !this.closedBy && this.exchange(this.takeBatch());
      this.doDeferred();
      await exchange;
    }
    this.running = undefined;
  }

  /** Never throws, because the batch that has just left must still be awaited. */
  private doDeferred(): void {
    const tasks = this.deferred.splice(0);
    try {
      if (this.lease.held) for (const task of tasks) task();
    } catch (error) {
      this.lease.end(error as Error);
    }
  }

  private async exchange(batch: Request[]): Promise<void> {
    let reply: Reply;
    try {
      reply = await this.deliver(batch);
    } catch (error) {
      void this.close(error as Error);
      for (const request of batch) request.onFailure?.(error as Error);
      if (error instanceof SlotDropped) return;
      throw error;
    }
    this.dispatch(batch, reply);
  }

  private takeBatch(): Request[] {
    let count = 0;
    let work = 0;
    let bytes = 0;
    for (const { cost = SMALL } of this.waiting) {
      work += cost.work;
      bytes += cost.bytes;
      if (count > 0 && (work > limits.batchWork || bytes > limits.batchBytes)) break;
      count++;
    }
    const batch = this.waiting.splice(0, count);
    this.wanted = this.waiting.length > 0;
    return this.options.gather ? batch.concat(this.options.gather()) : batch;
  }

  private async deliver(batch: Request[]): Promise<Reply> {
    const { store, lease, options } = this;
    const operations = pack(batch.map((request) => request.operation));
    const number = ++this.number;
    const reply = await lease.persist(async () => {
      const args = [lease.incarnation, number, lease.expiresAt, operations];
      const answer = (await store.write(options.script, options.slot, args)) as Reply;
      // The batch was slow on its way. If the lease has been renewed meanwhile, it goes again.
      if (answer[0].toString() === 'lapsed') throw new StoreUnavailable('a batch outlived its lease');
      return answer;
    });
    if (reply[0].toString() === 'applied') return reply;
    if (await options.wasDropped?.()) throw new SlotDropped(options.slot);
    throw new StoreUnavailable(
      `Redis does not remember this node's last write to ${options.slot.tag}: ` +
        'the node was declared dead, or Redis lost data',
    );
  }

  private dispatch(batch: Request[], [, summary, packedBodies]: Reply): void {
    const [results, events, wakeInMs, isFull] = unpack<Summary<Event>>(summary);
    this.registry.onMemory(isFull);
    const bodies = unpack<Buffer[]>(packedBodies, 'bytes');
    results.forEach((result, index) => {
      batch[index]?.onResult?.(result, bodies);
    });
    for (const event of events) this.options.onEvent?.(event, bodies);

    clearTimeout(this.deadline);
    if (wakeInMs === false || this.closedBy) return;
    if (wakeInMs <= 0) this.wake();
    else this.deadline = setTimeout(() => this.wake(), Math.min(wakeInMs, LONGEST_TIMER_MS));
  }
}

/** The slot was deleted on purpose, with everything in it. */
export class SlotDropped extends Error {
  override readonly name = 'SlotDropped';

  constructor(slot: Slot) {
    super(`${slot.tag} no longer exists`);
  }
}
