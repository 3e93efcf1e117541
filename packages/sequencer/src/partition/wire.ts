// What a node and a partition's script say to each other. Lua has these constants as `Wire` (see store/src/wire.ts).
// What every message passes through is in flat lists. Anything else is an object, which Lua reads by name.

import { type Attached, layoutOf, type Packable } from '@seriatim/store';
import { RECORD_KINDS } from './history-records.js';
import type { Note, Origin } from './notes.js';

/** A message's flags. All but the last three are stored. */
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
  /** Of an offer: it has no number, follows all that its key holds, and ends the sequence. */
  closes: 512,
} as const;

export const DELIVERY = layoutOf('key', 'position', 'body', 'sequence', 'ageMs', 'extras');
export const REPORT = layoutOf('key', 'position', 'extras', 'consumer');

/** False stands for a first attempt with no flags that matter to a node, and no note. */
export type DeliveryExtras = { attempt: number; flags: number; note?: Note } | false;

/** False stands for `settled` at the first attempt. */
type ReportExtras = { attempt: number; outcome: Reported; detail: Packable } | false;

/** Offers to one partition, as a list for each of their fields. */
export type Lot = {
  /** The destination's shape, by which they were placed. */
  shape: number;
  bodies: Attached[];
  keys: (string | false)[];
  /**
   * A number for a publisher that will resend what is not acknowledged, and false for a message that is dropped if
   * it does not fit. It is negative if the message was promised room (see intake/foresight.ts).
   */
  publishers: (number | false)[];
  /** These three are left out if no offer has any. */
  sequences?: (number | false)[];
  prints?: (string | false)[];
  extras?: (Extras | false)[];
  /** If the destination keeps history: each one's client id, with its producer's id if it has one. */
  senders?: (string | false | [clientId: string | false, id: string])[];
  /** The publishers that have been refused already. */
  refused: number[];
  /** Of all the bodies. */
  bytes: number;
  /** Every offer has a key, and none has extras. */
  isPlain: boolean;
};

/** What few offers need beyond a key and a number. */
export type Extras = {
  flags?: number;
  once?: Packable;
  /** Why it is invalid. */
  problem?: string;
  id?: string;
  /** Stands for its boot or session id. */
  epoch?: number;
  /** Of a message that starts or closes a sequence: only one of the same session closes it. */
  session?: string;
  previous?: number;
  after?: [key: string, sequence: number];
  clientId?: string;
  /** The dead letter that it was. It has an `id` only in its own partition. */
  redrive?: { id?: number; reason: string; group: string | false; by?: string };
  priority?: number;
  origin?: Origin;
  mayUseReserve?: boolean;
};

/** What else than plain acceptance can become of a valid offer that is not refused. */
export const TAKEN_AS = [
  /** It is a copy of one that was taken before, and is dropped. */
  'duplicate',
  /** Its number was used for other content. */
  'conflict',
  /** Its turn had passed, so `onLate` applies. */
  'late',
  /** Its key is diverted, so it is a `gap` dead letter. */
  'diverted',
] as const;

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

export interface Claimed<Terms> {
  /** A flat list of `DELIVERY`. */
  deliveries: unknown[];
  /** The node will be sent mail when there is more. */
  willRing: boolean;
  /** Nothing waits behind what has been claimed, so the news that it is settled is in no hurry. */
  isCaughtUp?: boolean;
  terms?: Terms;
}

const OUTCOMES = [
  /** Done. The key goes on. */
  'settled',
  /** Given up and counted. The key goes on. */
  'discarded',
  /** Its time ran out. It becomes a dead letter, and the key goes on. */
  'expired',
  /** Uses an attempt, and is tried again after the backoff, or after the delay that its consumer chose. */
  'refused',
  /** The same, but a delay that its receiver names can only lengthen the backoff. */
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

/** Adds a report to a list of them, and returns the list. The consumer's name is for the history. */
export function addReport(
  reports: Packable[],
  id: DeliveryId,
  outcome: Reported,
  detail: Packable = false,
  consumer: string | false = false,
): Packable[] {
  const at = reports.length;
  reports[at + REPORT.key] = id.key;
  reports[at + REPORT.position] = id.position;
  const isUsual = id.attempt === 1 && outcome === 'settled' && detail === false;
  reports[at + REPORT.extras] = (!isUsual && { attempt: id.attempt, outcome, detail }) satisfies ReportExtras;
  reports[at + REPORT.consumer] = consumer;
  return reports;
}

const numbered = (names: readonly string[], first: number) =>
  Object.fromEntries(names.map((name, index) => [name, first + index]));

export const wire = {
  flag: Flag,
  delivery: DELIVERY,
  report: REPORT,
  outcomes: OUTCOMES,
  takenAs: numbered(TAKEN_AS, 0),
  recordKinds: RECORD_KINDS,
  recordKind: numbered(RECORD_KINDS, 1),
};
