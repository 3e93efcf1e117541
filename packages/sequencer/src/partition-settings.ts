import { bytes, milliseconds } from '@seriatim/settings';
import type { DestinationRecord } from './destination.js';
import { conditionOf } from './settings.js';

/** JSON has no infinity. This is above every sequence number and count, even with a step added. */
const UNLIMITED = 2 ** 60;

const optionalMs = (text: string | undefined) => (text === undefined ? undefined : milliseconds(text));

/** What a partition's Lua reads as `Settings.current`: numbers in place of units, and its share of the limits. */
export function partitionSettings({ settings, shape }: DestinationRecord, isShare: boolean): string {
  const { start, end } = settings;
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
    chained: settings.previous !== undefined,
    endNumber: typeof end === 'number' ? end : UNLIMITED,
    idleMs: optionalMs(conditionOf(end, 'idle')),
    complete: settings.release === 'complete',
    gapTimeoutMs: optionalMs(settings.gapTimeout),
    onGap: settings.onGap,
    onLate: settings.onLate,
    windowMs,
    bufferMs: Math.round((windowMs * Number.parseFloat(settings.buffer ?? '0')) / 100),
    maxRows: settings.maxRows,
    filtersTopics: groups.some(([, { topics }]) => topics),
    groups: groups.map(([name, group]) => ({
      name,
      topics: group.topics?.map((filter) => filter.split('/')),
      ackTimeoutMs: milliseconds(group.ackTimeout),
      maxAttempts: group.maxAttempts,
      backoffMs: milliseconds(group.backoff),
      onFailure: group.onFailure,
    })),
  });
}
