// Why a key does not go on, and for how long it has not.
import type { DestinationSettings, KeyDescription } from '../admin/index.js';
import { age, counted, msSince, since } from './quantities.js';

type GroupProgress = KeyDescription['groups'][string];

export const isFailing = ({ state }: GroupProgress) => state === 'failed' || state === 'retrying';

/** `2-3`, or for use in a sentence `numbers 2 to 3`. */
export function describeGap(
  { from, to }: NonNullable<KeyDescription['gap']>,
  { inWords = false } = {},
): string {
  if (from === undefined) return 'its start';
  if (to === undefined) return `${from} up to its end`;
  if (from === to) return inWords ? `number ${from}` : `${from}`;
  return inWords ? `numbers ${from} to ${to}` : `${from}-${to}`;
}

/** What holds a key up, in one line, or '' if nothing does. `shorten` is given each consumer's error. */
export function causeOf(
  { state, gap, next, waitingSince, groups }: KeyDescription,
  shorten = (error: string) => error,
): string {
  const causes = Object.entries(groups).flatMap(([name, group]) => {
    if (group.after) return [`${name} waits for ${group.after}`];
    if (!isFailing(group)) return [];
    const which = group.sequence === undefined ? '' : ` on ${group.sequenceTime ?? group.sequence}`;
    const next = group.retryAt ? `, and tries again in ${age(Math.max(0, -msSince(group.retryAt)))}` : '';
    return [
      `${name} failed${which} after ${counted(group.attempts, 'attempt')}${next}: ${shorten(group.lastError ?? '')}`,
    ];
  });
  if (gap && waitingSince) causes.push(`missing ${describeGap(gap)} for ${since(waitingSince)}`);
  if (state === 'diverted')
    causes.push(`${next ?? 'its start'} never came, so its messages become dead letters`);
  return causes.join('; ');
}

/** What a reset does to a key, which depends on the destination's mode. */
export function describeReset({ mode, stamp }: DestinationSettings, next: number | undefined): string {
  if (mode === 'best-effort')
    return next === undefined
      ? "The key's last number is forgotten, so its next message is not late."
      : `The key's last number is forgotten, and only numbers below ${next} are late.`;
  if (mode === 'fifo' && !stamp) return 'Keys have no numbers in fifo mode, so there is nothing to forget.';
  return next === undefined
    ? 'The key starts again from its first number.'
    : `The key's next number is ${next}.`;
}

/** How long a key has been held up: by a missing number, by another key, or by a message that fails. */
export function waitedMs({ waitingSince, groups }: KeyDescription): number {
  const waits = Object.values(groups)
    .filter((group) => group.after || isFailing(group))
    .map(({ ageMs = 0 }) => ageMs);
  return Math.max(waitingSince ? msSince(waitingSince) : 0, ...waits);
}

/** The backlog of the group that is furthest behind. */
export const backlogOf = ({ groups }: KeyDescription) =>
  Math.max(...Object.values(groups).map(({ backlog }) => backlog));
