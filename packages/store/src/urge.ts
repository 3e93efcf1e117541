import { limits } from './limits.js';

/**
 * Whether a lane's next batch should leave. Each batch costs Redis a call and a sync, so what is in no hurry
 * waits a moment for something that is, and the two leave together.
 */
export class Urge {
  /** Something is to be sent: at once, as soon as the lane is not held back, or within a moment. */
  private isNow = false;
  private isUnlessHeld = false;
  private isSoon = false;
  private isHeld = false;
  private timer: NodeJS.Timeout | undefined;

  /** `onDue` is called when a moment is over, and the batch should leave. */
  constructor(private readonly onDue: () => void) {}

  get isDue(): boolean {
    return this.isNow || (this.isUnlessHeld && !this.isHeld);
  }

  now(): void {
    this.isNow = true;
  }

  unlessHeld(): void {
    this.isUnlessHeld = true;
  }

  soon(): void {
    this.startMoment();
    this.isSoon = true;
  }

  hold(): void {
    this.startMoment();
    this.isHeld = true;
  }

  /** A batch has left. */
  clear(): void {
    this.isNow = this.isUnlessHeld = this.isSoon = this.isHeld = false;
  }

  close(): void {
    clearTimeout(this.timer);
  }

  /** A moment that has begun is never made longer. */
  private startMoment(): void {
    if (this.isSoon || this.isHeld) return;
    this.timer ??= setTimeout(() => this.endMoment(), limits.lingerMs);
    this.timer.refresh();
  }

  private endMoment(): void {
    this.isNow ||= this.isSoon;
    this.isSoon = this.isHeld = false;
    if (this.isDue) this.onDue();
  }
}
