import { ScriptError, StoreUnavailable } from '@seriatim/store';
import type { Destination } from '../destination.js';
import type { Partition } from '../partition/partition.js';
import { HAND_OVER } from '../partition/partition-settings.js';
import { type GroupPart, type GroupStats, groupStats } from './group-stats.js';
import type { KeyState } from './keys.js';

/** What a destination holds now. */
const LEVELS = ['messages', 'bytes', 'deadLetters', 'deadLetterBytes'] as const;

/** What it has done since it was created. `skipped` and `timeouts` count gaps, and `restarts` new sequences. */
export const TOTALS = [
  ...[
    'accepted',
    'settled',
    'redelivered',
    'duplicates',
    'conflicts',
    'restarts',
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

/** A key whose numbers have come again with other content. */
interface Conflict {
  key: string;
  count: number;
  /** The number of its last conflict, and when that was. */
  sequence: number;
  at: string;
}

/** As many as one partition remembers. */
const CONFLICTS_LISTED = 20;

export interface HistoryStats {
  bytes: number;
  /** The released messages in it. */
  messages: number;
  /** The time of its oldest event, in milliseconds since 1970. */
  oldestAt?: number;
  /** What it has ever lost because Redis was full. */
  givenUpBytes: number;
}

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
  /** Keys that had a conflict in the last day, and have not been reset or restarted since. The latest first. */
  conflicting: Conflict[];
  groups: Record<string, GroupStats>;
  history?: HistoryStats;
};

/** A partition that is faulty, or does not answer. */
export interface PartitionFault {
  partition: number;
  error: string;
  /** When a node found it so. */
  since: string;
  /** What it holds could not be read either, and is left out of the figures. */
  isUnread: boolean;
}

export type Survey = Stats & { faults: PartitionFault[] };

interface Overview {
  counters: Partial<Record<Counter | 'keys', number>>;
  groups: GroupPart[];
  history?: HistoryStats;
  oldestHeldMs: number;
  held: number;
  keys: Omit<Stats['keys'], 'ready'>;
  conflicting?: (Omit<Conflict, 'at'> & { at: number })[];
}

interface Partitioned {
  readonly partitions: readonly Partition[];
}

function readOverviews({ partitions }: Partitioned): Promise<Overview[]> {
  return Promise.all(partitions.map(async (each) => (await each.ask<Overview>(['overview']))[0]));
}

/** What each partition says of each group. */
export async function readGroupParts(destination: Partitioned): Promise<GroupPart[]> {
  return (await readOverviews(destination)).flatMap(({ groups }) => groups);
}

/** Fails unless every partition answers, so that a decision can rest on it. */
export async function readStats(destination: Destination): Promise<Stats> {
  return addUp(destination, await readOverviews(destination));
}

/** For operators: the figures of the partitions that answer, and what is wrong with any. */
export async function surveyStats(destination: Destination): Promise<Survey> {
  const { partitions, cluster } = destination;
  const answers = await Promise.all(partitions.map(overviewOrError));
  // That is an outage of this node, and no fault of the partitions.
  if (answers.some((answer) => answer instanceof Error) && !cluster.store.isConnected) cluster.assertReady();
  const known = cluster.membership.faults;
  const faults = partitions.flatMap(({ slot }, partition) => {
    const answer = answers[partition];
    const isUnread = answer instanceof Error;
    const { error = isUnread && answer.message, since = Date.now() } = known.get(slot.tag) ?? {};
    return error ? [{ partition, error, since: new Date(since).toISOString(), isUnread }] : [];
  });
  const parts = answers.filter((answer): answer is Overview => !(answer instanceof Error));
  return { ...addUp(destination, parts), faults };
}

async function overviewOrError(partition: Partition): Promise<Overview | Error> {
  const { lane } = partition;
  if (lane.health.stall) return lane.health.stall;
  try {
    const [overview] = await partition.ask<Overview>(['overview']);
    lane.health.noteReading(undefined);
    return overview;
  } catch (error) {
    if (!(error instanceof StoreUnavailable)) throw error;
    if (error instanceof ScriptError) lane.health.noteReading(error);
    // A batch finds out whether the trouble goes beyond this question.
    lane.wake();
    return error;
  }
}

export function historyIn(parts: Pick<Overview, 'history'>[]): HistoryStats {
  const histories = parts.flatMap(({ history }) => history ?? []);
  const sum = (name: keyof HistoryStats) => histories.reduce((total, each) => total + (each[name] ?? 0), 0);
  const times = histories.flatMap(({ oldestAt }) => oldestAt ?? []);
  return {
    bytes: sum('bytes'),
    messages: sum('messages'),
    oldestAt: times.length > 0 ? Math.floor(Math.min(...times)) : undefined,
    givenUpBytes: sum('givenUpBytes'),
  };
}

function addUp(destination: Destination, parts: Overview[]): Stats {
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
      0,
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
    conflicting: parts
      .flatMap(({ conflicting = [] }) => conflicting)
      .sort((a, b) => b.at - a.at)
      .slice(0, CONFLICTS_LISTED)
      .map(({ key, count, sequence, at }) => ({ key, count, sequence, at: new Date(at).toISOString() })),
    groups: Object.fromEntries(
      [...destination.feeds].map(([name, feed]) => [name, groupStats(feed, inGroups)]),
    ),
    history: destination.settings.history && historyIn(parts),
  };
}
