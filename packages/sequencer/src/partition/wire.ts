// What a node and a partition's script say to each other. Lua has these constants as `Wire` (see store/src/wire.ts).
// What every message passes through is a flat list of records. Anything else is an object, which Lua reads by name.
import { layoutOf, type Packable } from '@seriatim/store';
import type { Origin } from './notes.js';

/** A message's flags. All but the last two are stored. */
export const Flag = {
  /** Its turn had passed. */
  late: 1,
  /** Several groups have it. */
  shared: 2,
  /** It has a note. */
  noted: 4,
  /** It waits for a message of another key. */
  after: 8,
  /** It only fills its number. */
  void: 16,
  /** It ends or starts its sequence. */
  last: 32,
  first: 64,
  /** Of a delivery: it may have broken a consumer. */
  suspect: 128,
  /** Of a delivery: it continues the run of the one before. */
  follows: 256,
} as const;

export const OFFER = layoutOf('body', 'publisher', 'key', 'sequence', 'extras');
export const DELIVERY = layoutOf('key', 'position', 'attempt', 'body', 'sequence', 'flags', 'note', 'ageMs');
export const REPORT = layoutOf('key', 'position', 'attempt', 'outcome', 'detail');

/** What few offers need beyond a key and a number. */
export type Extras = {
  flags?: number;
  once?: Packable;
  /** Why it is invalid. */
  problem?: string;
  id?: string;
  previous?: number;
  after?: [key: string, sequence: number];
  clientId?: string;
  /** The dead letter that it was. It has an `id` only in its own partition. */
  redrive?: { id?: number; reason: string; group: string | false };
  priority?: number;
  origin?: Origin;
  mayUseReserve?: boolean;
};

/** A node asks for up to `room` deliveries of a group, in runs of at most `runLength`. */
export type Claim = {
  group: string;
  room: number;
  runLength: number;
  /** How many the node has in the group, and what they have said of themselves. */
  consumers: number;
  roster: Packable;
  /** Of the destination, as the node knows it. */
  revision: number;
};

const OUTCOMES = [
  /** Done. The key goes on. */
  'settled',
  /** Given up and counted. The key goes on. */
  'discarded',
  /** Its time ran out. It becomes a dead letter, and the key goes on. */
  'expired',
  /** Uses an attempt, and is tried again after the backoff. */
  'refused',
  /** The same, but not before the time that its consumer named. */
  'deferred',
  /** Its consumer broke or timed out. Uses an attempt, and is tried again at once. */
  'abandoned',
  /** Its token was not used in time. The same, but it is not suspected of breaking its consumer. */
  'lapsed',
  /** Goes to another consumer, and uses no attempt. */
  'returned',
  /** The same, but no consumer saw it, so the next delivery is not a redelivery. */
  'unsent',
] as const;

/** What became of a delivery. */
export type Outcome = (typeof OUTCOMES)[number];

/**
 * - `passed`: a message of a run is settled, and its key stays claimed for the rest.
 * - `handedOver`: the next stage of its pipeline has it.
 * - `orphaned`: the session that kept it has ended.
 */
export type Reported = Outcome | 'passed' | 'handedOver' | 'orphaned';

/** What names one delivery of a group. */
export interface DeliveryId {
  readonly key: string;
  readonly position: number;
  readonly attempt: number;
}

export const claimOf = (group: string, { key, position, attempt }: DeliveryId) => ({
  group,
  key,
  position,
  attempt,
});

/** Adds a report to a list of them, and returns the list. */
export function addReport(
  reports: Packable[],
  id: DeliveryId,
  outcome: Reported,
  detail: Packable = false,
): Packable[] {
  const at = reports.length;
  reports[at + REPORT.key] = id.key;
  reports[at + REPORT.position] = id.position;
  reports[at + REPORT.attempt] = id.attempt;
  reports[at + REPORT.outcome] = outcome;
  reports[at + REPORT.detail] = detail;
  return reports;
}

export const wire = { flag: Flag, offer: OFFER, delivery: DELIVERY, report: REPORT, outcomes: OUTCOMES };
