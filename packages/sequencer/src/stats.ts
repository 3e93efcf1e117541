import type { Destination } from './destination.js';
import { type GroupPart, type GroupStats, groupStats } from './group-stats.js';
import type { KeyState } from './keys.js';
import { HAND_OVER } from './partition-settings.js';

/** What a destination holds now. */
const LEVELS = ['messages', 'bytes', 'deadLetters', 'deadLetterBytes'] as const;

/** What it has done since it was created. `skipped` and `timeouts` count gaps. */
export const TOTALS = [
  ...[
    'accepted',
    'settled',
    'redelivered',
    'duplicates',
    'timeouts',
    'skipped',
    'late',
    'invalid',
    'voided',
    'filtered',
  ],
  ...['discarded', 'refused', 'dropped', 'deadLettered', 'redriven', 'purged', 'handedOver'],
] as const;

type Counter = (typeof LEVELS)[number] | (typeof TOTALS)[number];

export type Stats = Record<Counter, number> & {
  /** Of `messages`, those that the resequencer has not released. */
  held: number;
  /** Of `messages`, those that wait to be handed over to their next destination. */
  handingOver: number;
  /** The age of the oldest message, held or in any group. */
  oldestMs: number;
  /** Keys whose number is remembered. */
  rememberedKeys: number;
  /** A key counts once for each group in which it has that state, and once more for its own gap. */
  keys: Record<Exclude<KeyState, 'idle'>, number>;
  groups: Record<string, GroupStats>;
};

interface Overview {
  counters: Partial<Record<Counter | 'keys', number>>;
  groups: GroupPart[];
  oldestHeldMs: number;
  held: number;
  keys: Omit<Stats['keys'], 'ready'>;
}

function readOverviews({ partitions }: Destination): Promise<Overview[]> {
  return Promise.all(partitions.map(async (each) => (await each.ask<Overview>(['overview']))[0]));
}

/** What each partition says of each group. */
export async function readGroupParts(destination: Destination): Promise<GroupPart[]> {
  return (await readOverviews(destination)).flatMap(({ groups }) => groups);
}

export async function readStats(destination: Destination): Promise<Stats> {
  const parts = await readOverviews(destination);
  const sum = (read: (part: Overview) => number | undefined) =>
    parts.reduce((total, part) => total + (read(part) ?? 0), 0);
  const inGroups = parts.flatMap(({ groups }) => groups);
  const counters = [...LEVELS, ...TOTALS].map((name) => [name, sum((part) => part.counters[name])]);
  const inState = (state: keyof Overview['keys']) => sum((part) => part.keys[state]);
  return {
    ...(Object.fromEntries(counters) as Record<Counter, number>),
    held: sum((part) => part.held),
    handingOver: inGroups.reduce((total, { name, backlog }) => total + (name === HAND_OVER ? backlog : 0), 0),
    oldestMs: Math.max(
      ...parts.map(({ oldestHeldMs }) => oldestHeldMs),
      ...inGroups.map(({ oldestMs }) => oldestMs),
    ),
    rememberedKeys: sum((part) => part.counters.keys),
    keys: {
      failed: inState('failed'),
      'timed-out': inState('timed-out'),
      diverted: inState('diverted'),
      retrying: inState('retrying'),
      processing: inState('processing'),
      ready: inGroups.reduce((total, { ready }) => total + ready, 0),
      waiting: inState('waiting'),
    },
    groups: Object.fromEntries(
      [...destination.feeds].map(([name, feed]) => [name, groupStats(feed, inGroups)]),
    ),
  };
}
