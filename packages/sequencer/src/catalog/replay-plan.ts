import { randomBytes } from 'node:crypto';
import type { Packable } from '@seriatim/store';
import type { Destination } from '../destination.js';
import { limits } from '../limits.js';
import type { Partition } from '../partition/partition.js';
import type { DestinationSettings } from '../settings/destination.js';
import type { ReplayOrder, ReplayPlan, ReplayRequest } from '../settings/record.js';

/** One step of a count in one partition (see lua/replay/reach.lua). Times are in milliseconds since 1970. */
interface Counted {
  count: number;
  now: number;
  /** How many of the keys have been counted in full, and where to go on with the next key or with all. */
  keysDone: number;
  cursor?: number | false;
  oldestAt?: number;
  /** From when nothing is missing. */
  wholeFrom?: number;
  /** When the number of partitions changed, if the replay would have begun before that. */
  spreadAt?: number;
}

/** Resolves with the first step's answer, and the count of all. */
async function countIn(
  partition: Partition,
  { since, keys }: ReplayRequest,
  filters: readonly string[] | undefined,
): Promise<Counted> {
  const topics = filters?.map((filter) => filter.split('/'));
  const steps: Counted[] = [];
  let done = 0;
  let cursor: number | false = false;
  do {
    const some = keys?.slice(done, done + limits.keysPerStep);
    const query: Packable = { since: since !== 'earliest' && since, keys: some, topics, cursor };
    const [step]: [Counted, unknown] = await partition.ask(['countReplay', query]);
    steps.push(step);
    done += step.keysDone;
    cursor = step.cursor ?? false;
  } while (cursor !== false || done < (keys?.length ?? 0));
  return { ...(steps[0] as Counted), count: steps.reduce((sum, { count }) => sum + count, 0) };
}

function warningsOf({ since }: ReplayRequest, counts: Counted[]): string[] {
  const latest = (name: 'wholeFrom' | 'spreadAt') => Math.max(0, ...counts.map((each) => each[name] ?? 0));
  const [wholeFrom, spreadAt] = [latest('wholeFrom'), latest('spreadAt')];
  const timeOf = (ms: number) => new Date(ms).toISOString();
  if (spreadAt > 0)
    return [
      `The number of partitions changed at ${timeOf(spreadAt)}, and older messages cannot be replayed.`,
    ];
  if (since === 'earliest' || since >= wholeFrom) return [];
  return [
    `The history reaches back only to ${timeOf(wholeFrom)}, not to ${timeOf(since)}. Older messages cannot be replayed.`,
  ];
}

export interface Planned {
  plan: ReplayPlan;
  /** By Redis's clock, as the history's times are. A node's own may be wrong. */
  now: number;
}

/** Counts what a group with these topic filters, or without any, would be given. */
export async function planReplay(
  destination: Destination,
  request: ReplayRequest,
  filters: readonly string[] | undefined,
): Promise<Planned> {
  const keys = request.keys && [...new Set(request.keys)];
  const counts = await Promise.all(
    destination.partitions.map((partition) => {
      const own = keys?.filter((key) => destination.partitionOf(key) === partition);
      return countIn(partition, { since: request.since, keys: own }, filters);
    }),
  );
  const times = counts.flatMap(({ oldestAt }) => oldestAt ?? []);
  const plan = {
    since: request.since,
    keys,
    total: counts.reduce((sum, { count }) => sum + count, 0),
    oldestAt: times.length > 0 ? Math.min(...times) : undefined,
    warnings: warningsOf(request, counts),
  };
  return { plan, now: Math.max(...counts.map(({ now }) => now)) };
}

export const orderOf = ({ plan, now }: Planned, by: string): ReplayOrder => ({
  ...plan,
  id: randomBytes(6).toString('hex'),
  by,
  startedAt: now,
});

/** The replays with which new groups that have `from` begin, by group. */
export async function planNewGroups(
  destination: Destination,
  { groups }: DestinationSettings,
  by: string,
): Promise<Record<string, ReplayOrder>> {
  const orders: Record<string, ReplayOrder> = {};
  for (const [name, { from, topics }] of Object.entries(groups)) {
    if (from === undefined || destination.feeds.has(name) || !destination.settings.history) continue;
    const since = from === 'earliest' ? from : Date.parse(from);
    orders[name] = orderOf(await planReplay(destination, { since }, topics), by);
  }
  return orders;
}
