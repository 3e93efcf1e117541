import { randomBytes } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { ScriptError, StoreUnavailable } from './errors.js';
import { limits } from './limits.js';

/**
 * One incarnation's right to write to Redis and to its clients. Once it has ended it never returns:
 * the node drops all that it knew, and joins again as a new incarnation.
 */
export class Lease {
  readonly incarnation = randomBytes(6).toString('base64url');
  /** When the lease runs out, by Redis's clock. Every batch carries it, and is refused after it. */
  expiresAt = 0;
  /** When this node sent the last renewal that Redis answered. */
  renewedAt = 0;
  /** Since when renewals have followed each other without a long pause. */
  private steadySince = 0;
  private heldUntil = Number.POSITIVE_INFINITY;
  private timer: NodeJS.Timeout | undefined;
  private readonly ending = new AbortController();
  /** Aborts when the lease ends. The reason is a `StoreUnavailable`, or else a broken invariant. */
  readonly signal: AbortSignal = this.ending.signal;

  constructor(readonly timeoutMs: number) {
    setMaxListeners(0, this.signal);
  }

  /** Checks the clock too, since a process that was paused may act before its timers fire. */
  get held(): boolean {
    if (performance.now() >= this.heldUntil) this.lapse();
    return !this.signal.aborted;
  }

  get leftMs(): number {
    return this.heldUntil - performance.now();
  }

  /** For how long Redis has gone on renewing the lease since that moment. An outage starts the count again. */
  renewedForMs(since: number): number {
    return this.renewedAt - Math.max(since, this.steadySince);
  }

  /** Counting from when the renewal was sent makes the lease end here before it does in Redis. */
  extend(sentAt: number, expiresAt: number): void {
    if (!this.held) return;
    this.expiresAt = expiresAt;
    if (sentAt - this.renewedAt > limits.stallMs / 2) this.steadySince = sentAt;
    this.renewedAt = sentAt;
    this.heldUntil = sentAt + this.timeoutMs;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.lapse(), this.leftMs);
  }

  end(reason: Error): void {
    clearTimeout(this.timer);
    this.ending.abort(reason);
  }

  /** Repeats a call through an outage, for as long as the lease is held. */
  async persist<T>(call: () => Promise<T>): Promise<T> {
    while (this.held) {
      try {
        return await call();
      } catch (error) {
        if (!(error instanceof StoreUnavailable) || error instanceof ScriptError) throw error;
        await sleep(limits.retryMs);
      }
    }
    throw new StoreUnavailable('this node has lost its lease', { cause: this.signal.reason });
  }

  /** Work that nobody awaits. If it fails, the incarnation ends with that error. */
  supervise(work: Promise<unknown>): void {
    work.catch((error: Error) => this.end(error));
  }

  /** Calls `task` again `periodMs` after each time it has finished, until the lease ends. */
  repeat(periodMs: number, task: () => Promise<unknown>): void {
    const timer = setTimeout(() => this.supervise(task().then(() => this.held && timer.refresh())), periodMs);
    this.onEnd(() => clearTimeout(timer));
  }

  onEnd(listener: () => void): void {
    if (this.signal.aborted) listener();
    else this.signal.addEventListener('abort', listener);
  }

  private lapse(): void {
    this.end(new StoreUnavailable(`the lease was not renewed within ${this.timeoutMs} ms`));
  }
}
