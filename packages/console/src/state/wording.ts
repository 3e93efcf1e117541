import type { KeyDescription } from '@seriatim/client/admin';

export const count = (value: number) => value.toLocaleString('en');
export const counted = (value: number, noun: string) => `${count(value)} ${noun}${value === 1 ? '' : 's'}`;
export const moment = (iso: string) =>
  new Date(iso).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' });

export function span(ms: number): string {
  const seconds = Math.max(0, Math.round(ms / 1000));
  if (ms > 0 && ms < 1000) return `${Math.ceil(ms)} ms`;
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86_400)} days`;
}

export const since = (iso: string) => span(Date.now() - Date.parse(iso));

export function missing({ from, to }: NonNullable<KeyDescription['gap']>): string {
  if (from === undefined) return 'its first message';
  if (to === undefined) return `${from} up to its end`;
  return from === to ? `number ${from}` : `numbers ${from} to ${to}`;
}

/** What holds a key up, in one line. */
export function causeOf({ state, gap, groups }: KeyDescription): string {
  for (const [name, { after, attempts, lastError, state: own }] of Object.entries(groups)) {
    if (own === 'failed' || own === 'retrying')
      return `${name} failed ${counted(attempts, 'time')}: ${lastError}`;
    if (after) return `${name} waits for ${after}`;
  }
  if (state === 'diverted') return 'Its messages become dead letters';
  return gap ? `Missing ${missing(gap)}` : '';
}

export function waitedMs({ waitingSince, groups }: KeyDescription): number {
  const ages = Object.values(groups).map(({ ageMs = 0 }) => ageMs);
  return Math.max(waitingSince ? Date.now() - Date.parse(waitingSince) : 0, ...ages);
}

/** Worst first. */
export const STUCK = ['failed', 'timed-out', 'diverted'] as const;
export const STATES = [...STUCK, 'retrying', 'waiting', 'processing', 'ready', 'idle'] as const;
