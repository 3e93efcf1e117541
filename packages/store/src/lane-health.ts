import type { Logger } from 'pino';
import { ScriptError, StoreUnavailable } from './errors.js';
import { limits } from './limits.js';

/** A slot that does not work, and why. */
export interface Fault {
  tag: string;
  error: string;
  /** When it began, in milliseconds since 1970. */
  since: number;
}

/** Whether a lane's slot is faulty or stalled. It keeps the backoff, and tells the log of each beginning and end. */
export class LaneHealth {
  /** What operators are shown. It outlasts the backoff, until what failed has been seen to work. */
  fault: Fault | undefined;
  /** Set during a backoff, in which no batch leaves. */
  failure: ScriptError | undefined;
  /** Set while the batch that is under way is overdue. */
  stall: StoreUnavailable | undefined;
  /** The operations of the batch that failed which have not worked since. Undefined if no batch can show a cure. */
  private unproven: Set<string> | undefined;
  /** The fault was met only by a question. */
  private unreadable = false;
  private failures = 0;
  private failedAt = 0;
  private backoff: NodeJS.Timeout | undefined;

  constructor(
    private readonly tag: string,
    private readonly log: Logger,
    private readonly retry: () => void,
  ) {}

  get isStalled(): boolean {
    return this.stall !== undefined;
  }

  get isTroubled(): boolean {
    return this.failure !== undefined || this.stall !== undefined;
  }

  /** `operations` are the names of those in the batch that failed, if it was a batch that did. */
  noteFailure({ message }: Error, operations?: string[]): void {
    this.noteError(message);
    this.unreadable = false;
    this.unproven = operations && new Set(operations.filter((name) => name !== 'flush'));
    this.stall = undefined;
    if (this.failure) return;
    this.failure = new ScriptError(`${this.tag} is faulty: ${message}`);
    this.failures = this.isLongSinceFailure ? 1 : this.failures + 1;
    this.failedAt = performance.now();
    const waitMs = Math.min(limits.faultRetryMs * 2 ** (this.failures - 1), limits.longestFaultRetryMs);
    this.backoff = setTimeout(() => {
      this.endBackoff();
      this.retry();
    }, waitMs);
  }

  /** What a question met, or one client's data. An error there is shown, but does not stop batches that work. */
  noteReading(error: Error | undefined): void {
    if (error && !this.fault) this.noteError(error.message);
    else if (!this.unreadable) return;
    this.unreadable = error !== undefined;
    this.unproven = undefined;
    if (error) this.failedAt = performance.now();
    else this.forgetFault();
  }

  noteStall(cause: string): void {
    this.log.warn({ slot: this.tag, cause }, 'a slot does not answer; only those who need it wait');
    this.noteFault(cause);
    this.unproven ??= new Set();
    this.unreadable = false;
    this.stall = new StoreUnavailable(`${this.tag} does not answer: ${cause}`);
  }

  /** A batch of these operations was applied, or one that may have cured the slot. */
  noteSuccess(operations: string[] | 'cure'): void {
    this.stall = undefined;
    if (operations === 'cure') {
      this.unproven = new Set();
      return;
    }
    for (const name of operations) this.unproven?.delete(name);
    if (this.unproven?.size === 0 && !this.failure) this.forgetFault();
  }

  endBackoff(): void {
    clearTimeout(this.backoff);
    this.failure = undefined;
  }

  close(): void {
    this.endBackoff();
    this.stall = undefined;
  }

  forgetOldFault(): void {
    if (this.fault && !this.isTroubled && this.isLongSinceFailure) this.forgetFault();
  }

  private get isLongSinceFailure(): boolean {
    return performance.now() - this.failedAt > limits.faultMemoryMs;
  }

  private noteError(error: string): void {
    if (this.fault?.error !== error)
      this.log.error({ slot: this.tag, error }, 'a slot is faulty; it is tried again with a backoff');
    this.noteFault(error);
  }

  private noteFault(error: string): void {
    this.fault = { tag: this.tag, error, since: this.fault?.since ?? Date.now() };
  }

  private forgetFault(): void {
    this.fault = undefined;
    this.unreadable = false;
    this.log.info({ slot: this.tag }, 'a slot works again');
  }
}
