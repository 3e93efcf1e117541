// What a partition's history has records of (see lua/history/records.lua).
import { limits } from '../limits.js';

/** A client id as the history has it, or false for none. */
export const recordedName = (clientId: string | undefined) =>
  clientId?.slice(0, limits.recordedNameCharacters) || false;

/** A record's kind is stored as its place in this list, from 1, so a new one goes at the end. */
export const RECORD_KINDS = [
  'released',
  /** Released again to one group, by a redrive. It is shown as `released`, and is not replayed. */
  'restored',
  'settled',
  'failed',
  'returned',
  'halt',
  'dead-letter',
  'duplicate',
  'conflict',
  'discarded',
  'voided',
  'timeout',
  'skip',
  'diverted',
  'restart',
  'rebirth',
  'reset',
  'retry',
  'redrive',
  'purge',
  'pause',
  'resume',
  'replay',
  'replay-cancelled',
] as const;

export type HistoryEventType = Exclude<(typeof RECORD_KINDS)[number], 'restored'>;

export const HISTORY_EVENT_TYPES = RECORD_KINDS.filter((kind) => kind !== 'restored') as [
  HistoryEventType,
  ...HistoryEventType[],
];
