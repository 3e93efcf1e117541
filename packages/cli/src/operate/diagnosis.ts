import type { KeyDescription } from '@seriatim/sequencer';
import { age, shellWord, shorten } from './output.js';

export function describeGap({ from, to }: NonNullable<KeyDescription['gap']>): string {
  if (from === undefined) return 'its start';
  if (to === undefined) return `${from} up to its end`;
  return from === to ? String(from) : `${from}-${to}`;
}

/** What a key is waiting for, in a few words. */
export function causeOf({ state, gap, next, waitingSince, groups }: KeyDescription): string {
  const causes = Object.entries(groups).flatMap(([name, group]) => {
    if (group.after) return [`${name} waits for ${group.after}`];
    if (group.state !== 'failed' && group.state !== 'retrying') return [];
    const which = group.sequence === undefined ? '' : ` on ${group.sequence}`;
    return [
      `${name} failed${which} after ${group.attempts} attempt${group.attempts === 1 ? '' : 's'}: ${shorten(group.lastError ?? '')}`,
    ];
  });
  if (gap && waitingSince)
    causes.push(`missing ${describeGap(gap)} for ${age(Date.now() - Date.parse(waitingSince))}`);
  if (state === 'diverted')
    causes.push(`${next ?? 'its start'} never came, so its messages become dead letters`);
  return causes.join('; ');
}

/** How long a key has been missing a number, or waiting for another key. */
export function waitedMs({ gap, waitingSince, groups }: KeyDescription): number {
  const waits = Object.values(groups).map(({ after, ageMs = 0 }) => (after ? ageMs : 0));
  return Math.max(gap && waitingSince ? Date.now() - Date.parse(waitingSince) : 0, ...waits);
}

const targetOf = (destination: string, key: string) =>
  `${destination} ${key.startsWith('-') ? '-- ' : ''}${shellWord(key)}`;

export const skipFor = (destination: string, key: string) => `seriatim skip ${targetOf(destination, key)}`;

/** The command that gets a stuck key going again. */
export function remedyFor(destination: string, { key, state, next }: KeyDescription): string | undefined {
  const target = targetOf(destination, key);
  if (state === 'failed') return `seriatim retry ${target}`;
  if (state === 'timed-out') return skipFor(destination, key);
  return state === 'diverted'
    ? `seriatim reset ${next === undefined ? '' : `--next ${next} `}${target}`
    : undefined;
}
