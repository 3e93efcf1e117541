/** The weight of the newest outcome in each mean. */
const NEWEST = 0.1;
/** A consumer counts as slow only beyond this multiple of the quickest's time, plus the allowance. */
const SLOW_FACTOR = 2;
const SLOW_ALLOWANCE_MS = 20;
/** It is always given a little, or it could never show that it has recovered. */
const LEAST = 0.05;

/** How a consumer has lately done. */
export class Health {
  /** From being given a message to its outcome. */
  meanMs: number | undefined;
  private failing = 0;

  observe(tookMs: number, hasFailed: boolean): void {
    this.failing += NEWEST * (Number(hasFailed) - this.failing);
    // Failing quickly must not make the others look slow.
    if (!hasFailed) this.meanMs = (this.meanMs ?? tookMs) + NEWEST * (tookMs - (this.meanMs ?? tookMs));
  }

  /** What is left of its weight, up to 1. `oldestMs` is how long it has had its oldest message. */
  factor(quickestMs: number | undefined, oldestMs: number): number {
    const allowedMs = SLOW_FACTOR * (quickestMs ?? Number.POSITIVE_INFINITY) + SLOW_ALLOWANCE_MS;
    const speed = Math.min(1, allowedMs / Math.max(this.meanMs ?? 0, oldestMs));
    return Math.max(LEAST, speed * (1 - this.failing));
  }
}
