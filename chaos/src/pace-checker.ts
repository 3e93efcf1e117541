import type { Pace } from './history.js';

/** Deliveries are booked this far ahead, so a node that stalls may send that much together. */
const BOOKED_AHEAD_MS = 100;
const WINDOW_MS = 1000;

/** Judges one stream against its limits. Each method returns what was exceeded, if anything. */
export class PaceChecker {
  private readonly recentStarts: number[] = [];
  /** By work that is under way: each start since its own, with how many of the works under way then were settled. */
  private readonly working = new Map<number, { settled: number }[]>();

  constructor(private readonly pace: Pace) {}

  /** What was in flight when a window opened may arrive within it too, and again if its node was lost. */
  started(work: number, atMs: number): string | undefined {
    const { perSecond, atOnce } = this.pace;
    this.working.set(work, []);
    const moment = { settled: 0 };
    for (const moments of this.working.values()) moments.push(moment);
    this.recentStarts.push(atMs);
    while ((this.recentStarts[0] as number) <= atMs - WINDOW_MS) this.recentStarts.shift();
    const most = (perSecond * (WINDOW_MS + BOOKED_AHEAD_MS)) / 1000 + 1 + 2 * atOnce;
    return this.recentStarts.length > most
      ? `${this.recentStarts.length} were begun within a second`
      : undefined;
  }

  /** Work that was cut off may have been given to another meanwhile, so only work that was settled counts. */
  ended(work: number, wasSettled: boolean): string | undefined {
    const moments = this.working.get(work) ?? [];
    this.working.delete(work);
    if (!wasSettled) return undefined;
    for (const moment of moments) moment.settled++;
    return moments.some(({ settled }) => settled > this.pace.atOnce)
      ? `more than ${this.pace.atOnce} were worked on at once`
      : undefined;
  }
}
