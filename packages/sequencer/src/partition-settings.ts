import { bytes, milliseconds } from '@seriatim/settings';
import type { DestinationSettings } from './settings.js';

/** What a partition's Lua reads as `Settings.current`: numbers in place of units, and its share of the limits. */
export function partitionSettings(settings: DestinationSettings): string {
  const share = (limit: number) => Math.ceil(limit / settings.partitions);
  const windowMs = settings.window ? milliseconds(settings.window) : 0;
  return JSON.stringify({
    mode: settings.mode,
    maxBytes: share(bytes(settings.maxBytes)),
    maxMessages: settings.maxMessages && share(settings.maxMessages),
    maxDeadLetterBytes: share(bytes(settings.maxDeadLetterBytes)),
    start: settings.start,
    increment: settings.increment,
    gapTimeoutMs: settings.gapTimeout && milliseconds(settings.gapTimeout),
    onGap: settings.onGap,
    onLate: settings.onLate,
    windowMs,
    bufferMs: Math.round((windowMs * Number.parseFloat(settings.buffer ?? '0')) / 100),
    groups: Object.entries(settings.groups).map(([name, group]) => ({
      name,
      maxAttempts: group.maxAttempts,
      backoffMs: milliseconds(group.backoff),
      onFailure: group.onFailure,
    })),
  });
}
