import type { Destination } from './destination.js';
import { Refusal } from './refusal.js';

/** Most in need of attention first. */
const STATES = [
  'failed',
  'timed-out',
  'diverted',
  'retrying',
  'processing',
  'ready',
  'waiting',
  'idle',
] as const;

export type KeyState = (typeof STATES)[number];

interface GroupProgress {
  state: KeyState;
  /** Released and not yet settled. */
  backlog: number;
  /** Used by the first of those. */
  attempts: number;
  lastError?: string;
}

export interface KeyDescription {
  key: string;
  state: KeyState;
  /** The sequence number that it needs next, in standard mode. */
  next?: number;
  held: number;
  waitingSince?: string;
  groups: Record<string, GroupProgress>;
}

interface StoredKey {
  state: KeyState;
  next?: number;
  held: number;
  since?: number;
  groups: (GroupProgress & { name: string })[];
}

export async function describeKey(destination: Destination, key: string): Promise<KeyDescription> {
  const [stored] = await destination.partitionOf(key).ask<StoredKey>(['key', key]);
  const states = [stored.state, ...stored.groups.map((group) => group.state)];
  return {
    key,
    state: STATES.find((state) => states.includes(state)) ?? 'idle',
    next: stored.next,
    held: stored.held,
    waitingSince: stored.since === undefined ? undefined : new Date(stored.since).toISOString(),
    groups: Object.fromEntries(stored.groups.map(({ name, ...progress }) => [name, progress])),
  };
}

/** Gives up on the numbers that the key is waiting for. Resolves with the first and last of them. */
export async function skipGap(destination: Destination, key: string): Promise<{ from: number; to: number }> {
  const skipped = await destination.partitionOf(key).lane.call<[number, number] | false>(['skip', key]);
  if (!skipped) throw new Refusal('conflict', 'This key has no gap to skip.');
  return { from: skipped[0], to: skipped[1] };
}
