import { milliseconds } from '@seriatim/settings';
import type { Feed } from '../dispatch/feed.js';
import { orderFor } from '../settings/record.js';
import { type Replay, type ReplayPart, replayOf } from './replay-stats.js';

export interface GroupStats {
  /** What a consumer subscribes to. */
  subscription: string;
  /** Released and not yet settled. */
  backlog: number;
  /** The age of its oldest message. With many keys it comes from a sample, and may be too low. */
  oldestMs: number;
  /** On all nodes. */
  consumers: number;
  /** Keys that consumers have. */
  inFlight: number;
  paused: boolean;
  /** With a goal or routes, or as a stage of a pipeline: how long messages lately took, until they were settled. */
  delayMs?: number;
  /** With a goal: that delay, or the age of what still waits if it is more, over the goal. Above 1 it is missed. */
  performanceIndex?: number;
  /** With a budget: how much of it the group may use. */
  share?: number;
  /** With routes: how many messages went to each destination. */
  routed?: Record<string, number>;
  /** Its running or last replay. */
  replay?: Omit<Replay, 'keys'>;
}

/** One group in one partition, as lua/inspect/overview.lua gives it. */
export interface GroupPart
  extends Pick<GroupStats, 'backlog' | 'oldestMs' | 'consumers' | 'inFlight' | 'routed'> {
  name: string;
  ready: number;
  share: number;
  /** What it lately had in flight, on average. */
  used: number;
  timing?: { meanMs: number; count: number; isRecent: boolean };
  replay?: ReplayPart;
}

export const sumOf = (parts: GroupPart[], read: (part: GroupPart) => number) =>
  parts.reduce((total, part) => total + read(part), 0);

function delayOf(parts: GroupPart[]): number | undefined {
  const timings = parts.flatMap(({ timing }) => timing ?? []);
  // A count fades towards 0, and the mean is still the best that is known.
  const weightOf = (count: number) => count + Number.EPSILON;
  const total = timings.reduce((sum, { count }) => sum + weightOf(count), 0);
  const mean = timings.reduce((sum, { meanMs, count }) => sum + (meanMs * weightOf(count)) / total, 0);
  return timings.length > 0 ? Math.round(mean) : undefined;
}

/** Those that went no further are under "". */
export function routedIn(parts: GroupPart[]): Map<string, number> {
  const routed = new Map<string, number>();
  for (const [to, count] of parts.flatMap((part) => Object.entries(part.routed ?? {})))
    routed.set(to, (routed.get(to) ?? 0) + count);
  return routed;
}

export function groupStats(
  { destination, group, settings, subscription }: Feed,
  all: GroupPart[],
): GroupStats {
  const parts = all.filter(({ name }) => name === group);
  const { goal, budget, routes } = settings;
  const oldestMs = Math.max(0, ...parts.map((part) => part.oldestMs));
  const recentMs = delayOf(parts.filter(({ timing }) => timing?.isRecent)) ?? 0;
  const order = orderFor(destination.record, group);
  const told = parts.map(({ replay }) => replay);
  return {
    subscription,
    backlog: sumOf(parts, ({ backlog }) => backlog),
    oldestMs,
    consumers: Math.max(0, ...parts.map(({ consumers }) => consumers)),
    inFlight: sumOf(parts, ({ inFlight }) => inFlight),
    paused: destination.record.paused?.includes(group) === true,
    delayMs: delayOf(parts),
    performanceIndex: goal
      ? Math.round((100 * Math.max(recentMs, oldestMs)) / milliseconds(goal)) / 100
      : undefined,
    share: budget ? sumOf(parts, ({ share }) => share) : undefined,
    routed: routes && Object.fromEntries([...routedIn(parts)].filter(([to]) => to !== '')),
    replay: order && replayOf({ ...order, keys: undefined }, told, destination.partitions.length),
  };
}
