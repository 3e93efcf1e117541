import type { Destination } from './destination.js';
import type { KeyState } from './keys.js';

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
  ...['discarded', 'refused', 'dropped', 'deadLettered', 'redriven', 'purged'],
] as const;

type Counter = (typeof LEVELS)[number] | (typeof TOTALS)[number];

export interface GroupStats {
  /** Released and not yet settled. */
  backlog: number;
  /** The age of its oldest message. With many keys it comes from a sample, and may be too low. */
  oldestMs: number;
  /** On all nodes. */
  consumers: number;
  /** Keys that consumers have. */
  inFlight: number;
}

export type Stats = Record<Counter, number> & {
  /** Of `messages`, those that the resequencer has not released. */
  held: number;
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
  groups: (GroupStats & { name: string; ready: number })[];
  oldestHeldMs: number;
  held: number;
  keys: Omit<Stats['keys'], 'ready'>;
}

export async function readStats(destination: Destination): Promise<Stats> {
  const parts = await Promise.all(
    destination.partitions.map(async (each) => (await each.ask<Overview>(['overview']))[0]),
  );
  const sum = (read: (part: Overview) => number | undefined) =>
    parts.reduce((total, part) => total + (read(part) ?? 0), 0);
  const inGroups = parts.flatMap(({ groups }) => groups);
  const groupStats = (name: string): GroupStats => {
    const own = inGroups.filter((group) => group.name === name);
    return {
      backlog: own.reduce((total, { backlog }) => total + backlog, 0),
      oldestMs: Math.max(0, ...own.map(({ oldestMs }) => oldestMs)),
      consumers: Math.max(0, ...own.map(({ consumers }) => consumers)),
      inFlight: own.reduce((total, { inFlight }) => total + inFlight, 0),
    };
  };
  const counters = [...LEVELS, ...TOTALS].map((name) => [name, sum((part) => part.counters[name])]);
  const inState = (state: keyof Overview['keys']) => sum((part) => part.keys[state]);
  return {
    ...(Object.fromEntries(counters) as Record<Counter, number>),
    held: sum((part) => part.held),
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
    groups: Object.fromEntries([...destination.feeds.keys()].map((name) => [name, groupStats(name)])),
  };
}
