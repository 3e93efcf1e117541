import { performance } from 'node:perf_hooks';

/** The weight of the newest reading. Readings come with each renewal, four a second as a rule. */
const NEWEST = 0.15;

/** How this node is doing, as it tells the others. */
export class Vitals {
  /** Whether it should be sent new clients. */
  isHealthy: () => boolean = () => true;
  private spare = 1;
  private delayMs = 0;
  private since = performance.eventLoopUtilization();

  constructor(private readonly delayGoalMs: number) {}

  /** A renewal waits in the event loop and for Redis, as every message does. */
  noteRenewal(tookMs: number): void {
    const { utilization } = performance.eventLoopUtilization(this.since);
    this.since = performance.eventLoopUtilization();
    this.spare += NEWEST * (1 - (utilization || 0) - this.spare);
    this.delayMs += NEWEST * (tookMs - this.delayMs);
  }

  get report(): Record<'spare' | 'index' | 'healthy', number> {
    const rounded = (value: number) => Math.round(value * 100) / 100;
    return {
      spare: rounded(this.spare),
      index: rounded(this.delayMs / this.delayGoalMs),
      healthy: Number(this.isHealthy()),
    };
  }
}
