/** The upper bounds of the buckets, in milliseconds. */
export const DELAY_BOUNDS_MS = [1, 5, 25, 100, 500, 2500, 10_000, 60_000, 600_000, 3_600_000] as const;

/** How long this node's deliveries of one group took, from being accepted to being first handed out. */
export class Delays {
  /** By bucket, not added up. The last is for all beyond the bounds. */
  readonly counts: number[] = new Array(DELAY_BOUNDS_MS.length + 1).fill(0);
  sumMs = 0;

  observe(delayMs: number): void {
    let bucket = 0;
    while (delayMs > (DELAY_BOUNDS_MS[bucket] ?? Number.POSITIVE_INFINITY)) bucket++;
    this.counts[bucket] = (this.counts[bucket] ?? 0) + 1;
    this.sumMs += delayMs;
  }
}
