import { bytes, milliseconds } from '@seriatim/settings';
import { limits } from '../limits.js';
import { conditionOf, type GroupSettings, wrapOf } from '../settings/destination.js';
import type { DestinationRecord } from '../settings/record.js';

/** JSON has no infinity. This is above every sequence number and count, even with a step added. */
const UNLIMITED = 2 ** 60;

const optionalMs = (text: string | undefined) => (text === undefined ? undefined : milliseconds(text));

const DEFAULT_AGEING = '10s';
const DEFAULT_MAX_HOPS = 16;

/** The group in which messages wait to be handed over to their next destination. No user's group has a $. */
export const HAND_OVER = '$hand-over';

const HAND_OVER_SETTINGS = {
  name: HAND_OVER,
  isHandOver: true,
  maxAttempts: UNLIMITED,
  backoffMs: limits.handOverRetryMs,
  longestBackoffMs: limits.longestHandOverRetryMs,
};

/** One partition's part of a limit. The parts add up to exactly the limit. */
export function partOf(limit: number, index: number, partitions: number): number {
  return index < partitions ? Math.floor(limit / partitions) + (index < limit % partitions ? 1 : 0) : 0;
}

/** Undefined in place of false, so that a group which uses none of this adds nothing to what each call parses. */
function workloadOf(
  { settings, paused: names }: DestinationRecord,
  name: string,
  group: GroupSettings,
  index: number,
) {
  const { partitions, priority } = settings;
  const { rate, maxInFlight, budget, sticky, preferLocal, routes, goal } = group;
  const any = (...values: unknown[]) => values.some(Boolean) || undefined;
  const paused = any(names?.includes(name));
  const isLimited = any(paused, rate, maxInFlight, budget, routes);
  return {
    ...{ paused, budget, sticky, preferLocal, routes, isLimited },
    intervalMs: rate && (1000 * partitions) / rate,
    phaseMs: rate && partitions > 1 ? (1000 * index) / rate : undefined,
    openMs: rate && partitions > 1 ? 1000 / rate : undefined,
    maxInFlight: maxInFlight && partOf(maxInFlight, index, partitions),
    isRanked: any(priority, sticky),
    isManaged: any(isLimited, priority, sticky, preferLocal),
    isTimed: any(goal, routes),
    takesNoRuns: any(isLimited, sticky),
  };
}

/** In JSON: an escaped backslash, or else half of a surrogate pair. `JSON.stringify` escapes no whole pair. */
const BACKSLASH_OR_HALF_PAIR = /\\\\|\\ud[89a-f][\da-f]{2}/g;

/**
 * What a partition's Lua reads as `Settings.current`: numbers in place of units, and its share of the limits.
 * Lua cannot read half of a surrogate pair, which a stored record may hold. It becomes U+FFFD, as it does in
 * any text that is sent to Redis.
 */
export function partitionSettings(record: DestinationRecord, isShare: boolean, index = 0): string {
  return unrepairedPartitionSettings(record, isShare, index).replace(BACKSLASH_OR_HALF_PAIR, (found) =>
    found === '\\\\' ? found : '\ufffd',
  );
}

export function unrepairedPartitionSettings(
  record: DestinationRecord,
  isShare: boolean,
  index: number,
): string {
  const { settings, shape, handsOver } = record;
  const { start, end, sparkplug, history } = settings;
  const share = (limit: number) => Math.ceil(limit / settings.partitions);
  const windowMs = optionalMs(settings.window) ?? 0;
  const groups = Object.entries(settings.groups);
  return JSON.stringify({
    shape,
    mode: settings.mode,
    maxBytes: share(bytes(settings.maxBytes)),
    maxMessages: share(settings.maxMessages ?? UNLIMITED),
    maxKeys: share(settings.maxKeys),
    maxDeadLetterBytes: share(bytes(settings.maxDeadLetterBytes)),
    // A shared subscription drops what does not fit, so it takes all that does.
    isolates: !isShare,
    dedupWindowMs: milliseconds(settings.dedupWindow),
    stamp: settings.stamp,
    start: typeof start === 'number' ? start : undefined,
    startWaitMs: optionalMs(conditionOf(start, 'wait')),
    increment: settings.increment,
    wrap: wrapOf(settings),
    follows: sparkplug || settings.onRestart === 'follow' || undefined,
    asksRebirth: sparkplug,
    chained: settings.previous !== undefined,
    endNumber: typeof end === 'number' ? end : UNLIMITED,
    endsByFlag: settings.mode === 'standard' ? conditionOf(end, 'when') !== undefined : undefined,
    idleMs: optionalMs(conditionOf(end, 'idle')),
    complete: settings.release === 'complete',
    gapTimeoutMs: optionalMs(settings.gapTimeout),
    onGap: settings.onGap,
    onLate: settings.onLate,
    onInvalid: settings.onInvalid,
    windowMs,
    bufferMs: Math.round((windowMs * Number.parseFloat(settings.buffer ?? '0')) / 100),
    maxRows: settings.maxRows,
    filtersTopics: groups.some(([, { topics }]) => topics),
    ageingMs: settings.priority && milliseconds(settings.ageing ?? DEFAULT_AGEING),
    maxHops: handsOver && (settings.maxHops ?? DEFAULT_MAX_HOPS),
    history: history && {
      keepMs: milliseconds(history.keep),
      maxBytes: share(bytes(history.maxBytes)),
      partitions: settings.partitions,
      hasIds: settings.id !== undefined,
      isKeyTopic: settings.key === 'topic' && !sparkplug,
    },
    groups: [
      ...groups.map(([name, group]) => ({
        name,
        topics: group.topics?.map((filter) => filter.split('/')),
        ackTimeoutMs: milliseconds(group.ackTimeout),
        maxAttempts: group.maxAttempts,
        backoffMs: milliseconds(group.backoff),
        onFailure: group.onFailure,
        ...workloadOf(record, name, group, index),
      })),
      ...(handsOver ? [HAND_OVER_SETTINGS] : []),
    ],
  });
}
