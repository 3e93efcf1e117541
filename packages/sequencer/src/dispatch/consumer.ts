import { limits } from '../limits.js';
import { recordedName } from '../partition/history-records.js';
import type { Delivery, Detail, Holder, Outcome, Reporter } from './delivery.js';
import type { Group } from './group.js';
import { Health } from './health.js';

export interface ConsumerOptions {
  /** For the history: its client id, or what else it is. */
  name?: string | undefined;
  /** Unsettled deliveries at once. Without it, the group's `prefetch`. */
  window: number | undefined;
  /** Only the highest consumers of the cluster are given work. 0 unless given. */
  priority?: number;
  /** Its share of the work among those. 1 unless given. */
  weight?: number;
  /** It takes one message of a key at a time, whatever `inFlightPerKey` says. */
  takesNoRuns?: boolean;
  /** While this is true it is given nothing. Call `resume` when that ends. */
  isCongested(): boolean;
  deliver(delivery: Delivery): void;
  /**
   * Its oldest delivery has been unsettled for the group's `ackTimeout`, and has no token that could lapse.
   * A consumer without this keeps its own time.
   */
  onTimeout?(reason: string): void;
}

/** What a consumer needs of its group's feed. */
export interface ConsumerFeed extends Group, Reporter {
  readonly tokens: Map<string, Delivery>;
  readonly roster: { readonly isWeighted: boolean };
  add(consumer: Consumer): void;
  remove(consumer: Consumer): void;
  fill(): void;
}

const FAILURES: readonly Outcome[] = ['refused', 'deferred', 'abandoned', 'lapsed'];

/** The weight of the newest reading in a consumer's pace. */
const NEWEST_PACE = 1 / 8;

let lastNumber = 0;

/** One member of a group, on this node. */
export class Consumer implements Holder {
  readonly number = ++lastNumber;
  readonly name: string | false;
  readonly priority: number;
  readonly statedWeight: number | undefined;
  readonly health = new Health();
  /** The roster keeps these three: its weight as it now counts, the share of its window that it may use, and what it has had. */
  weight = 1;
  scale = 1;
  pass = 0;
  /** Deliveries of a paced group whose moment has yet to come. */
  private readonly booked = new Map<Delivery, NodeJS.Timeout>();
  private onNoneBooked = () => {};
  /** Oldest first. */
  private readonly unsettled = new Set<Delivery>();
  private oldest: Delivery | undefined;
  private oldestSince = 0;
  /** Lately, how long a delivery has been the oldest before it was over. */
  private paceMs: number | undefined;
  private timer: NodeJS.Timeout | undefined;
  /** Runs while it has a suspect, and nothing else. */
  private trial: NodeJS.Timeout | undefined;

  constructor(
    readonly feed: ConsumerFeed,
    private readonly options: ConsumerOptions,
  ) {
    this.name = recordedName(options.name);
    this.priority = options.priority ?? 0;
    this.statedWeight = options.weight;
    feed.add(this);
  }

  get room(): number {
    if (this.trial || this.options.isCongested()) return 0;
    const window = Math.min(this.options.window ?? this.feed.settings.prefetch, limits.unsettledPerConsumer);
    return Math.max(0, Math.ceil(window * this.scale) - this.unsettled.size - this.booked.size);
  }

  /** How many of one key's messages it can take now. */
  get runLength(): number {
    return Math.min(this.room, this.options.takesNoRuns ? 1 : this.feed.settings.inFlightPerKey);
  }

  get isIdle(): boolean {
    return this.unsettled.size === 0;
  }

  get hasFinishedAny(): boolean {
    return this.paceMs !== undefined;
  }

  /** What it has not settled, oldest first. */
  get window(): Delivery[] {
    return [...this.unsettled];
  }

  /** How long its window would take at its recent pace. Until it has finished one, how long the first has taken so far. */
  get windowMs(): number {
    if (!this.oldest) return 0;
    return this.paceMs === undefined
      ? performance.now() - this.oldestSince
      : this.paceMs * this.unsettled.size;
  }

  has(delivery: Delivery): boolean {
    return this.unsettled.has(delivery);
  }

  weightAgainst(quickestMs: number | undefined): number {
    const oldestMs = this.oldest ? performance.now() - this.oldestSince : 0;
    return (this.statedWeight ?? 1) * this.health.factor(quickestMs, oldestMs);
  }

  /** Keeps room for a delivery, and takes it at its moment. */
  book(delivery: Delivery, waitMs: number): void {
    const timer = setTimeout(() => {
      this.booked.delete(delivery);
      if (this.feed.destination.cluster.lease.held) this.take(delivery);
      if (this.booked.size === 0) this.onNoneBooked();
    }, waitMs);
    this.booked.set(delivery, timer);
  }

  take(delivery: Delivery): void {
    if (delivery.token !== undefined) this.feed.tokens.set(delivery.token, delivery);
    if (this.feed.roster.isWeighted) delivery.takenAt = performance.now();
    this.unsettled.add(delivery);
    if (!this.oldest) {
      this.watch(delivery);
      // A consumer that works on many at once may be broken by any of them. A suspect goes alone for a
      // moment, so that an innocent one gets through, and a poison one takes the blame itself.
      if (delivery.isSuspect) this.trial = setTimeout(() => this.endTrial(), limits.trialMs).unref();
    }
    this.options.deliver(delivery);
  }

  /** Only the first outcome of a delivery counts. */
  finish(delivery: Delivery, outcome: Outcome, detail: Detail = ''): void {
    if (!this.letGo(delivery, outcome)) return;
    if (delivery.run) delivery.run.finish(delivery, outcome, detail);
    else this.feed.report(delivery.partition, delivery, outcome, detail);
  }

  /** Starts the `ackTimeout` again. It runs only for the oldest. */
  extend(delivery: Delivery): void {
    if (delivery === this.oldest) this.oldestSince = performance.now();
  }

  /** Frees a delivery's room without reporting an outcome. Returns false if it has had one. */
  letGo(delivery: Delivery, outcome?: Outcome): boolean {
    if (!this.unsettled.delete(delivery)) return false;
    if (delivery.takenAt > 0 && outcome && (outcome === 'settled' || FAILURES.includes(outcome)))
      this.health.observe(performance.now() - delivery.takenAt, outcome !== 'settled');
    if (delivery.token !== undefined) this.feed.tokens.delete(delivery.token);
    if (delivery === this.oldest) this.watch(this.unsettled.values().next().value);
    if (this.trial) this.endTrial();
    return true;
  }

  resume(): void {
    this.feed.fill();
  }

  /** Takes no more deliveries. Those that it has may still be finished. */
  stop(): void {
    this.feed.remove(this);
    for (const [delivery, timer] of this.booked) {
      clearTimeout(timer);
      this.feed.report(delivery.partition, delivery, 'unsent');
    }
    this.booked.clear();
    this.onNoneBooked();
  }

  /** The same, but it still takes what is booked for it, and resolves when it has. */
  stopAfterBooked(): Promise<void> {
    this.feed.remove(this);
    return new Promise((resolve) => {
      this.onNoneBooked = resolve;
      if (this.booked.size === 0) resolve();
    });
  }

  /**
   * Hands back all that is unsettled. `fault` says why, if the consumer broke. Only its oldest delivery is
   * then blamed, so that a poison message does not use up its neighbours' attempts.
   */
  leave(fault?: string): void {
    this.stop();
    const { oldest } = this;
    if (fault !== undefined && oldest?.sent) this.finish(oldest, 'abandoned', fault);
    for (const delivery of this.unsettled) this.finish(delivery, delivery.sent ? 'returned' : 'unsent');
    clearTimeout(this.timer);
  }

  private endTrial(): void {
    clearTimeout(this.trial);
    this.trial = undefined;
    this.resume();
  }

  /** The timer is not moved for each delivery. It checks when it fires, and is set again. */
  private watch(oldest: Delivery | undefined): void {
    const now = performance.now();
    if (this.oldest) {
      const tookMs = now - this.oldestSince;
      this.paceMs = tookMs * NEWEST_PACE + (this.paceMs ?? tookMs) * (1 - NEWEST_PACE);
    }
    this.oldest = oldest;
    this.oldestSince = now;
    if (oldest && !this.timer && this.options.onTimeout) this.checkTimeout();
  }

  private checkTimeout(): void {
    this.timer = undefined;
    const { oldest } = this;
    if (!oldest) return;
    const { ackTimeoutMs } = this.feed;
    const leftMs = this.oldestSince + ackTimeoutMs - performance.now();
    if (leftMs > 0) {
      this.timer = setTimeout(() => this.checkTimeout(), Math.min(leftMs, limits.ackTimeoutPollMs)).unref();
      return;
    }
    const reason = `not acknowledged within ${ackTimeoutMs} ms`;
    if (oldest.token === undefined) {
      this.options.onTimeout?.(reason);
      return;
    }
    this.finish(oldest, 'lapsed', reason);
    for (const delivery of oldest.run?.deliveries ?? []) this.finish(delivery, 'returned');
  }
}
