import { limits } from './limits.js';

/**
 * Lets a node's batches leave, a few at a time. A batch that waits in a busy Redis is fixed all that while. One that
 * waits here takes along whatever comes meanwhile, so the calls get fewer and larger as the load rises.
 */
export class Gate {
  private readonly waiting: (() => void)[] = [];
  /** When each batch that is under way left, oldest first. */
  private readonly underWay = new Set<{ leftAt: number }>();
  /** The shortest round trip so far. */
  private quickestMs: number | undefined;
  private isOpening = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly inOneWrite: (send: () => void) => void) {}

  get isIdle(): boolean {
    return this.waiting.length === 0 && this.underWay.size === 0;
  }

  /**
   * Calls `send` in a later turn of the event loop, when there is room. It must send its batch at once, and
   * resolve when that has been answered, or with false if it had none to send.
   */
  pass(send: () => Promise<unknown>): Promise<void> {
    return new Promise((resolve) => {
      this.waiting.push(() => {
        const batch = { leftAt: performance.now() };
        this.underWay.add(batch);
        const timed = send().then((wasSent) => {
          if (wasSent !== false) this.noteRoundTrip(performance.now() - batch.leftAt);
        });
        resolve(timed.finally(() => this.onEnd(batch)));
      });
      this.openSoon();
    });
  }

  private onEnd(batch: { leftAt: number }): void {
    this.underWay.delete(batch);
    this.openSoon();
  }

  private noteRoundTrip(ms: number): void {
    this.quickestMs = Math.min(this.quickestMs ?? ms, ms);
  }

  /** A server that is far away, or slow to sync, needs more under way to be kept busy. */
  private get room(): number {
    const most = Math.max(limits.batchesUnderWay, (this.quickestMs ?? 0) * limits.batchesPerMs);
    return Math.ceil(most) - this.underWay.size;
  }

  private openSoon(): void {
    if (this.isOpening || this.waiting.length === 0) return;
    this.isOpening = true;
    setImmediate(() => this.open());
  }

  /** A batch that takes long stops counting, so a slot or a server that is slow holds up no other for long. */
  private open(): void {
    const { underWay, waiting } = this;
    this.isOpening = false;
    const countsFrom = performance.now() - limits.gateHoldMs;
    for (const batch of underWay) if (batch.leftAt <= countsFrom) underWay.delete(batch);
    const leaving = waiting.splice(0, this.room);
    this.inOneWrite(() => {
      for (const leave of leaving) leave();
    });
    if (waiting.length === 0) return;
    this.timer ??= setTimeout(() => this.openSoon(), limits.gateHoldMs);
    this.timer.refresh();
  }
}
