// What became of published messages, in words.
import type { PublishOutcome, PublishResult } from '../admin/index.js';

/** The gravest first. Whether a dead letter is kept depends on settings and on room, so none of these promises one. */
const MEANINGS: Record<PublishOutcome, string> = {
  refused: 'it was not taken, and must be sent again',
  invalid: 'its key or number cannot be read, so it is not delivered',
  conflict: 'its number was used for other content, so it is not delivered; seriatim status names the cure',
  diverted: 'its key is diverted, so it is not delivered; seriatim status names the cure',
  late: "its turn had passed, so the destination's onLate applies",
  duplicate: 'it is a copy of an earlier message, and is not delivered again',
  accepted: 'it is delivered in its turn',
};

export const GRAVEST_FIRST = Object.keys(MEANINGS) as PublishOutcome[];

export const meaningOf = (outcome: PublishOutcome) => MEANINGS[outcome];

/** Undefined if no destination captured the message, or a node of the first release does not say. */
export function gravestOutcome({ status, outcomes = {} }: PublishResult): PublishOutcome | undefined {
  const all: string[] = [status, ...Object.values(outcomes)];
  return GRAVEST_FIRST.find((outcome) => all.includes(outcome));
}

/** `conflict in orders, duplicate in audit`. Plain acceptance is left out. */
export function describeOutcomes({ outcomes = {} }: PublishResult): string {
  return Object.entries(outcomes)
    .filter(([, outcome]) => outcome !== 'accepted')
    .sort(([, a], [, b]) => GRAVEST_FIRST.indexOf(a) - GRAVEST_FIRST.indexOf(b))
    .map(([destination, outcome]) => `${outcome} in ${destination}`)
    .join(', ');
}
