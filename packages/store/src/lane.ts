import { setImmediate } from 'node:timers/promises';
import { type Applied, Batch } from './batch.js';
import { ScriptError, StoreUnavailable } from './errors.js';
import type { Gate } from './gate.js';
import { LaneHealth } from './lane-health.js';
import type { Lease } from './lease.js';
import { limits } from './limits.js';
import type { Bodies, Cost, Operation, Patience, Request } from './request.js';
import type { Script } from './script.js';
import type { Slot } from './slot.js';
import type { Store } from './store.js';
import { Urge } from './urge.js';

export interface LaneOptions<Event> {
  slot: Slot;
  script: Script;
  /** By the name of an operation. Without it, every request waits. */
  patienceOf?(name: string): Patience;
  /** The slot has just failed or stalled. A batch leaves, and gathers again, when it works. */
  onTrouble?(): void;
  /** Gives operations to end a batch with, just as it leaves, so that they can reflect that moment. */
  gather?(): Request[];
  onEvent?(event: Event, bodies: Bodies): void;
  /** Whether other nodes may leave mail here now. Only then is the doorbell backed by a poll. */
  expectsMail?(): boolean;
  /** Asked when Redis no longer knows this lane. Unless the slot was dropped on purpose, the lease ends. */
  wasDropped?(): Promise<boolean>;
}

interface Registry {
  /** Of the server that has the slot now. */
  gate(): Gate;
  onClose(): void;
  /** Undefined if the slot can no longer tell. */
  onMemory(isFull: boolean | undefined): void;
}

const SMALL: Cost = { work: 1, bytes: 0 };
const LONGEST_TIMER_MS = 2 ** 31 - 1;

const namesIn = (batch: Request[]) => batch.map(({ operation }) => operation[0]);

/**
 * One node's ordered way into one slot. What is asked in a turn of the event loop leaves as one numbered
 * batch, and one batch is under way at a time. A batch is sent until it is answered; the script applies
 * it once, and answers a repeat with the same result (see lua/batch.lua).
 * A batch whose script fails has written nothing. Its patient requests are sent again after a backoff.
 */
export class Lane<Event = never> {
  readonly health: LaneHealth;
  private waiting: Request[] = [];
  private readonly deferred: (() => void)[] = [];
  private number = 0;
  /** Of the last batch that was answered. */
  private applied = 0;
  private readonly urge = new Urge(() => this.start());
  /** What was gathered for a batch that failed is still in line, and must not be overtaken. */
  private isRepeating = false;
  /** When the batch that is under way left, and why its last attempt failed. */
  private underWay: { since: number; cause?: string } | undefined;
  /** How far the clock of the slot's server is ahead of the one that the lease is counted by. */
  private skewMs = 0;
  /** Those who wait for the slot only while it is in no trouble. */
  private readonly watchers = new Set<() => void>();
  private running: Promise<void> | undefined;
  private deadline: NodeJS.Timeout | undefined;
  private closedBy: Error | undefined;

  constructor(
    private readonly store: Store,
    private readonly lease: Lease,
    readonly options: LaneOptions<Event>,
    private readonly registry: Registry,
  ) {
    this.health = new LaneHealth(options.slot.tag, store.log, () => this.wake());
  }

  /** Adds an operation to the next batch. */
  send(request: Request): void {
    const refusal = this.closedBy ?? this.refusalOf(request);
    if (refusal) {
      request.onFailure?.(refusal);
      return;
    }
    if (request.mends && this.health.isTroubled) {
      this.waiting = this.waiting.filter(({ mends }) => !mends);
      this.health.endBackoff();
    }
    this.waiting.push(request);
    if (request.canWait) this.urge.unlessHeld();
    else this.urge.now();
    this.start();
  }

  /** Resolves with the operation's result, of the type that its Lua function documents. */
  call<Result>(operation: Operation, cost?: Cost, canWait = false): Promise<Result> {
    return new Promise((onResult, onFailure) => this.send({ operation, cost, canWait, onResult, onFailure }));
  }

  /** Resolves once everything sent so far has been applied. */
  flushed(): Promise<void> {
    return this.call(['flush']);
  }

  /** The same, but it also resolves as soon as the slot is faulty or stalled. What was sent stays in line. */
  caughtUp(): Promise<void> {
    if (this.health.isTroubled) return Promise.resolve();
    return new Promise((resolve, reject) => {
      this.watchers.add(resolve);
      const onFailure = (error: Error) => this.watchers.delete(resolve) && reject(error);
      const onResult = () => this.watchers.delete(resolve) && resolve();
      this.send({ operation: ['flush'], onResult, onFailure });
    });
  }

  /** Makes the slot faulty, for damage that was found outside a batch. `operation` is one that would meet it too. */
  fail(error: Error, operation?: string): void {
    if (this.closedBy) return;
    this.health.noteFailure(error, operation === undefined ? undefined : [operation]);
    this.onTrouble();
  }

  /** Call now and then. */
  review(): void {
    const { underWay, health, lease } = this;
    health.forgetOldFault();
    if (!underWay || health.isStalled || lease.renewedForMs(underWay.since) < limits.stallMs) return;
    health.noteStall(underWay.cause ?? 'Redis does not answer');
    this.onTrouble();
  }

  /** Releases all that a departed incarnation held in this slot, a bounded step at a time. */
  async reap(incarnation: string): Promise<void> {
    let cursor: string | false = '0';
    while (cursor) cursor = await this.call<string | false>(['reap', incarnation, cursor]);
  }

  /** Sends a batch even if nothing waits: to gather, to fetch mail or to fire deadlines. */
  wake(): void {
    this.urge.now();
    this.start();
  }

  /** The same, unless a batch leaves anyway within a moment. */
  wakeSoon(): void {
    if (!this.closedBy) this.urge.soon();
  }

  /** For `onResult`: there is about to be more to send, so requests that can wait do so for a moment. */
  expectMore(): void {
    if (!this.closedBy) this.urge.hold();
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
      this.urge.close();
      this.health.close();
      this.registry.onClose();
      for (const request of this.waiting.splice(0)) request.onFailure?.(reason);
    }
    await this.running;
  }

  private get isDue(): boolean {
    return this.urge.isDue && !this.closedBy && !this.health.failure;
  }

  private refusalOf({ operation, mends }: Request): Error | undefined {
    const { health, options } = this;
    if (!health.isTroubled || mends) return undefined;
    const patience = options.patienceOf?.(operation[0]) ?? 'always';
    if (patience === 'always') return undefined;
    return health.failure ?? (patience === 'none' ? health.stall : undefined);
  }

  private onTrouble(): void {
    if (this.closedBy) return;
    this.urge.now();
    for (const resolve of this.watchers) resolve();
    this.watchers.clear();
    // It could not tell when there is room again.
    this.registry.onMemory(undefined);
    const newestCure = this.waiting.findLast(({ mends }) => mends);
    for (const request of this.waiting.splice(0)) {
      const refusal = this.refusalOf(request);
      if (refusal) request.onFailure?.(refusal);
      else if (!request.mends || request === newestCure) this.waiting.push(request);
    }
    this.options.onTrouble?.();
  }

  private start(): void {
    if (!this.closedBy) this.running ??= this.run().catch((error: Error) => this.lease.end(error));
  }

  private async run(): Promise<void> {
    // Otherwise a loop with nothing to do would end before `running` is set.
    await undefined;
    while (this.isDue || this.deferred.length > 0) {
      const passing = this.isDue && this.registry.gate().pass(async () => this.isDue && this.exchange());
      await Promise.all([passing, this.deferred.length > 0 && setImmediate().then(() => this.doDeferred())]);
    }
    this.running = undefined;
  }

  /** Does now what was deferred. It never throws, because a batch that has just left must still be awaited. */
  doDeferred(): void {
    const tasks = this.deferred.splice(0);
    try {
      if (this.lease.held) for (const task of tasks) task();
    } catch (error) {
      this.lease.end(error as Error);
    }
  }

  private async exchange(): Promise<void> {
    const cure = this.takeCure();
    const batch = cure ?? this.takeBatch();
    let reply: Applied<Event>;
    try {
      reply = await this.deliver(batch, cure !== undefined);
    } catch (error) {
      if (error instanceof ScriptError && !this.closedBy) return this.putBack(batch, error);
      const reason = error instanceof ScriptError ? (this.closedBy as Error) : (error as Error);
      void this.close(reason);
      for (const request of batch) request.onFailure?.(reason);
      if (reason instanceof SlotDropped) return;
      throw reason;
    } finally {
      this.underWay = undefined;
    }
    if (this.health.fault) this.health.noteSuccess(cure ? 'cure' : namesIn(batch));
    this.dispatch(batch, reply);
  }

  private putBack(batch: Request[], error: ScriptError): void {
    this.waiting = batch.concat(this.waiting);
    this.isRepeating = true;
    this.health.noteFailure(error, namesIn(batch));
    this.onTrouble();
    // It came while this batch was under way, so its chance is yet to come.
    if (this.waiting.some((request) => request.mends && !batch.includes(request))) this.health.endBackoff();
  }

  /** After a failure: the request that may mend the slot, as a batch of its own. */
  private takeCure(): Request[] | undefined {
    const at = this.applied < this.number ? this.waiting.findIndex(({ mends }) => mends) : -1;
    return at < 0 ? undefined : this.waiting.splice(at, 1);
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
    this.urge.clear();
    if (this.waiting.length > 0) this.urge.now();
    else this.isRepeating = false;
    return !this.isRepeating && this.options.gather ? batch.concat(this.options.gather()) : batch;
  }

  /** A number is never used twice: an attempt whose reply was lost may have been applied before another failed. */
  private async deliver(requests: Request[], mends: boolean): Promise<Applied<Event>> {
    const { lease, options } = this;
    const batch = new Batch(requests.map((request) => request.operation));
    const number = ++this.number;
    const underWay: typeof this.underWay = { since: performance.now() };
    this.underWay = underWay;
    const answer = await lease.persist(() =>
      this.attempt(batch, number, mends).catch((error: Error) => {
        underWay.cause = error.message;
        throw error;
      }),
    );
    if (answer) {
      this.applied = number;
      return answer;
    }
    if (await options.wasDropped?.()) throw new SlotDropped(options.slot);
    throw new StoreUnavailable(
      `Redis does not remember this node's last write to ${options.slot.tag}: ` +
        'the node was declared dead, or Redis lost data',
    );
  }

  /** Resolves with undefined if the slot does not know this lane. */
  private async attempt(batch: Batch, number: number, mends: boolean): Promise<Applied<Event> | undefined> {
    const { store, lease, options } = this;
    if (this.closedBy instanceof SlotDropped) throw this.closedBy;
    const leaseEndsAt = lease.expiresAt + this.skewMs;
    const args = batch.withHead({
      node: lease.incarnation,
      number,
      previous: this.applied,
      leaseEndsAt,
      mends,
    });
    const answer = batch.read<Event>(await store.write(options.script, options.slot, args));
    if (answer.status !== 'lapsed') return answer.status === 'applied' ? answer : undefined;
    // The batch was slow on its way, or this shard's clock is ahead. While the lease is held it goes again, with
    // the lease's end by that clock. The clock was read before now, so this errs on the early side.
    this.skewMs = Math.max(0, Math.floor(answer.time + lease.leftMs - lease.expiresAt));
    throw new StoreUnavailable('a batch outlived its lease');
  }

  private dispatch(batch: Request[], { results, events, wakeInMs, isFull, bodies }: Applied<Event>): void {
    this.registry.onMemory(isFull);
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
