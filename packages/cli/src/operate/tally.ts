import type { PublishOutcome, PublishResult } from '@seriatim/client';
import { describeOutcomes, GRAVEST_FIRST, gravestOutcome, meaningOf } from '@seriatim/client/diagnosis';
import { printable } from './output.js';

/** Of each outcome, and of the problems. */
const PLACES_SHOWN = 10;

/** What became of the messages that `pub` has sent. Each counts once, under its gravest outcome. */
export class Tally {
  sent = 0;
  /** A line for each message whose status is not `stored`. */
  readonly problems: string[] = [];
  private readonly counts = new Map<PublishOutcome, number>();
  private readonly named: { place: string; outcome: PublishOutcome; result: PublishResult }[] = [];

  add(place: string, result: PublishResult): void {
    this.sent++;
    const { status, reason } = result;
    if (status !== 'stored') this.problems.push(printable(`${place}: ${status}: ${reason}`));
    const outcome = gravestOutcome(result);
    if (outcome === undefined) return;
    const count = (this.counts.get(outcome) ?? 0) + 1;
    this.counts.set(outcome, count);
    if (outcome !== 'accepted' && count <= PLACES_SHOWN) this.named.push({ place, outcome, result });
  }

  toJSON() {
    return {
      published: this.sent,
      problems: this.problems,
      outcomes: Object.fromEntries(this.totals),
      notAccepted: this.named.map(({ place, result }) => ({ place, outcomes: result.outcomes })),
    };
  }

  /** The lines that count the outcomes, explain them and say where they are. None if all were plainly accepted. */
  describeOutcomes(): string[] {
    if (this.named.length === 0) return [];
    return this.totals.flatMap(([outcome, count]) => {
      if (outcome === 'accepted') return [`${count} accepted`];
      // The problems name the invalid messages, and a file's duplicates need no attention.
      const isListed = outcome !== 'invalid' && (outcome !== 'duplicate' || this.sent === 1);
      const places = this.named
        .filter((each) => isListed && each.outcome === outcome)
        .map(({ place, result }) => printable(`${place}: ${describeOutcomes(result)}`));
      const lines = isListed ? withRest(places, count) : [];
      return [`${count} ${outcome}: ${meaningOf(outcome)}`, ...lines.map((line) => `  ${line}`)];
    });
  }

  describeProblems(): string[] {
    return withRest(this.problems.slice(0, PLACES_SHOWN), this.problems.length);
  }

  private get totals(): [PublishOutcome, number][] {
    return [...this.counts].sort(([a], [b]) => GRAVEST_FIRST.indexOf(a) - GRAVEST_FIRST.indexOf(b));
  }
}

const withRest = (lines: string[], count: number) =>
  count > lines.length ? [...lines, `and ${count - lines.length} more`] : lines;
