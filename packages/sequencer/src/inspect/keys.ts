import { milliseconds } from '@seriatim/settings';
import type { Destination } from '../destination.js';
import { Refusal } from '../refusal.js';
import { wrapOf } from '../settings/destination.js';

/** Most in need of attention first. A key has the first that it or any of its groups is in. */
export const KEY_STATES = [
  'failed',
  'timed-out',
  'diverted',
  'retrying',
  'processing',
  'ready',
  'waiting',
  'idle',
] as const;

export type KeyState = (typeof KEY_STATES)[number];

/** Numbers that are missing. `from` is unknown before a key's start, and `to` when its end has not come. */
export interface Gap {
  from?: number;
  to?: number;
}

export interface GroupProgress {
  state: KeyState;
  /** Released and not yet settled. The rest is about the first of those. */
  backlog: number;
  attempts: number;
  lastError?: string;
  sequence?: number;
  sequenceTime?: string;
  ageMs?: number;
  /** The age of the last of them. */
  newestMs?: number;
  retryAt?: string;
  /** The `KEY:SEQUENCE` that it waits for. */
  after?: string;
}

export interface KeyDescription {
  key: string;
  state: KeyState;
  /** Set if nothing of it is waiting or remembered: it was never seen, or has been forgotten. Its state is `idle`. */
  unknown?: true;
  /** The sequence number that it needs, or will stamp, next. */
  next?: number;
  held: number;
  gap?: Gap;
  waitingSince?: string;
  timesOutAt?: string;
  groups: Record<string, GroupProgress>;
}

/** As lua/inspect/keys.lua gives it. Its `state` is the resequencer's alone. */
export interface StoredKey extends Pick<KeyDescription, 'key' | 'state' | 'next' | 'held' | 'gap'> {
  since?: number;
  isRemembered: boolean;
  groups: (Omit<GroupProgress, 'retryAt' | 'sequenceTime'> & { name: string; retryAt?: number })[];
}

/** The last moment with a year of four digits. A duration may reach beyond it, and beyond what `Date` can hold. */
const LAST_MOMENT_MS = Date.UTC(10_000) - 1;

const timeOf = (ms: number | undefined) =>
  ms === undefined ? undefined : new Date(Math.min(ms, LAST_MOMENT_MS)).toISOString();

export function toDescription(destination: Destination, stored: StoredKey): KeyDescription {
  const { settings } = destination;
  const { key, next, held, gap, since } = stored;
  const states = [stored.state, ...stored.groups.map((group) => group.state)];
  const canTimeOut =
    stored.state === 'waiting' && next !== undefined && since !== undefined && settings.gapTimeout;
  return {
    key,
    state: KEY_STATES.find((state) => states.includes(state)) ?? 'idle',
    unknown: (!stored.isRemembered && states.every((state) => state === 'idle')) || undefined,
    next,
    held,
    gap: gap && { from: gap.from, to: gap.to },
    waitingSince: timeOf(since),
    timesOutAt: canTimeOut ? timeOf(since + milliseconds(canTimeOut)) : undefined,
    groups: Object.fromEntries(
      stored.groups.map(({ name, retryAt, ...progress }) => [
        name,
        { ...progress, sequenceTime: destination.sequenceTime(progress.sequence), retryAt: timeOf(retryAt) },
      ]),
    ),
  };
}

export async function describeKey(destination: Destination, key: string): Promise<KeyDescription> {
  const [[stored]] = await destination.partitionOf(key).ask<[StoredKey]>(['keys', [key]]);
  return toDescription(destination, stored);
}

export function checkGroup({ name, feeds }: Destination, group: string | undefined): void {
  if (group !== undefined && !feeds.has(group))
    throw new Refusal('not-found', `The destination ${name} has no group named ${group}.`);
}

/** The gap that was skipped, or else the groups whose wait or failed message was. */
export type Skipped = Gap & { groups: string[] };

/** Without a group, skips the key's gap. With one, makes its failed message a dead letter. */
export async function skipKey(
  destination: Destination,
  key: string,
  by: string,
  group?: string,
): Promise<Skipped> {
  checkGroup(destination, group);
  const skipped = await destination
    .partitionOf(key)
    .lane.call<Skipped | 'full' | false>(['by', by, 'skip', key, group ?? false]);
  if (skipped === 'full')
    throw new Refusal(
      'conflict',
      'The dead letters are full. Purge or redrive some, or raise maxDeadLetterBytes.',
    );
  if (skipped) return skipped;
  if (group !== undefined)
    throw new Refusal('conflict', `This key has no failed message in the group ${group}.`);
  const { groups } = await describeKey(destination, key);
  const failed = Object.keys(groups).find((name) => groups[name]?.state === 'failed');
  throw new Refusal(
    'conflict',
    `This key has no gap to skip.${failed ? ` To skip its failed message, name the group ${failed}.` : ''}`,
  );
}

/** Tries the key's failed message again, in one group or in all. Resolves with the groups where it had one. */
export async function retryKey(
  destination: Destination,
  key: string,
  by: string,
  group?: string,
): Promise<string[]> {
  checkGroup(destination, group);
  const retried = await destination
    .partitionOf(key)
    .lane.call<{ groups: string[] } | false>(['by', by, 'retry', key, group ?? false]);
  if (!retried) throw new Refusal('conflict', 'This key has no failed message to retry.');
  return retried.groups;
}

/** Sets the key's next number, or without one lets it start again. */
export async function resetKey(
  destination: Destination,
  key: string,
  by: string,
  next?: number,
): Promise<void> {
  const { mode, stamp, end } = destination.settings;
  if (mode === 'fifo' && !stamp && next !== undefined)
    throw new Refusal('conflict', 'Keys have no next number in fifo mode.');
  const highest = wrapOf(destination.settings)?.after;
  if (highest !== undefined && Number(next) > highest)
    throw new Refusal('invalid', `The next number is above ${highest}, after which numbers wrap.`);
  if (typeof end === 'number' && Number(next) > end)
    throw new Refusal('invalid', `The next number is past the end, ${end}.`);
  const { lane } = destination.partitionOf(key);
  if (!(await lane.call<boolean>(['by', by, 'reset', key, next ?? false, destination.record.shape])))
    throw new Refusal('conflict', `The destination ${destination.name} is being changed. Try again.`);
}
