// Offers, and the form in which a partition's script takes them.

import type { Message } from '@seriatim/protocol';
import { Attached, type Once } from '@seriatim/store';
import { limits } from '../limits.js';
import { recordedName } from '../partition/history-records.js';
import type { Partition } from '../partition/partition.js';
import type { Amount } from '../partition/room.js';
import { type Lot, TAKEN_AS } from '../partition/wire.js';
import type { OfferOutcome } from './outcomes.js';
import type { Place } from './placement.js';
import type { OfferTarget } from './target.js';

export interface Publisher {
  /** Tells it from the node's other publishers. Above 0. */
  readonly number: number;
  readonly clientId: string;
  /** Why a message of its was refused. From then on only those that free others are taken from it. */
  refusal: string | undefined;
  /** It waits for a partition that has stalled. Any other is refused there. */
  readonly canWait?: boolean;
}

/** A published message on its way into destinations. `Intake` fills in what became of it. */
export interface Offer {
  readonly message: Message;
  readonly publisher: Publisher;
  /** Set if the same message may be offered again, and must not be taken twice. */
  readonly once: Once | undefined;
  /** A destination had no room. The publisher must send it again. */
  refused: boolean;
  /** Why a destination found it invalid. */
  invalid: string | undefined;
  /** Hears what became of it in a destination, unless that was plain acceptance. */
  noteOutcome?(destination: string, outcome: OfferOutcome): void;
  /** A destination or shared subscription that had no room for it, unless its publisher was being refused already. */
  foundFull?: OfferTarget | undefined;
  /** For a dead letter that is redriven, or a hand-over, which says for itself where it goes. */
  place?(destination: OfferTarget): Place;
  /** Whether it can still be placed there, once the destination's shape may have changed. */
  suits?(destination: OfferTarget): boolean;
}

/** One offer to one destination. */
export interface Entry<Offered extends Offer = Offer> {
  readonly destination: OfferTarget;
  readonly partition: Partition;
  /** The destination's shape, by which it was placed. */
  readonly shape: number;
  readonly offer: Offered;
  readonly place: Place;
  /** Room was found for it beforehand, so it is taken even if that room has gone since. */
  isPromised: boolean;
}

/** One or more entries for one partition, and the room that they need. */
export interface Load<Each extends Entry = Entry> extends Amount {
  readonly entries: Each[];
}

/**
 * The offers that a partition did not plainly accept. Each has its place, and then why it is invalid, false for lack
 * of room, or an index into `TAKEN_AS`.
 */
export type NotTaken = [index: number, result: string | false | number][];

/** Nobody resends a QoS 0 message, and a shared subscription must not hold a publisher up. */
export const isResent = ({ destination, offer }: Entry) =>
  (offer.message.qos > 0 || offer.place !== undefined) && !destination.isShare;

export const OUT_OF_REACH = 'is out of reach';

/** Its partition has stalled, and its publisher is to be refused rather than kept waiting. */
export const isOutOfReach = ({ partition, destination, offer }: Entry) =>
  partition.lane.health.isStalled && !offer.publisher.canWait && !destination.isShare;

function addTo<Each extends Entry>(load: Load<Each>, entry: Each): void {
  load.entries.push(entry);
  load.messages++;
  load.bytes += entry.offer.message.bytes.length;
}

const loadOf = <Each extends Entry>(first: Each): Load<Each> => ({
  entries: [first],
  messages: 1,
  bytes: first.offer.message.bytes.length,
});

export function byPartition<Each extends Entry>(entries: readonly Each[]): Map<Partition, Load<Each>> {
  const loads = new Map<Partition, Load<Each>>();
  for (const entry of entries) {
    const load = loads.get(entry.partition);
    if (load) addTo(load, entry);
    else loads.set(entry.partition, loadOf(entry));
  }
  return loads;
}

/** The work that a partition's script has with a load: its messages times their destination's groups. */
export const workOf = ({ entries, messages }: Load) =>
  messages * (entries[0] as Entry).destination.feeds.size;

const fitsOneCall = (load: Load) =>
  workOf(load) < limits.offersPerCall && load.bytes < limits.offerBytesPerCall;

/** Cuts a load into lots, each of which one call may take. A lot's last entry may overshoot. */
export function lotsOf(load: Load): Load[] {
  if (fitsOneCall(load)) return [load];
  const lots: Load[] = [];
  for (const entry of load.entries) {
    const lot = lots.at(-1);
    if (lot && fitsOneCall(lot)) addTo(lot, entry);
    else lots.push(loadOf(entry));
  }
  return lots;
}

function senderOf({ offer, place }: Entry): NonNullable<Lot['senders']>[number] {
  const clientId = recordedName(offer.publisher.clientId);
  return place.id === false ? clientId : [clientId, place.id];
}

/** The form in which a partition takes them. */
export function toLot({ entries, bytes }: Load): Lot {
  const { shape, destination } = entries[0] as Entry;
  const lot: Lot = { shape, bodies: [], keys: [], publishers: [], refused: [], bytes, isPlain: true };
  const refused = new Set<number>();
  for (const entry of entries) {
    const { place, offer, isPromised } = entry;
    const { number, refusal } = offer.publisher;
    lot.bodies.push(new Attached(offer.message.bytes));
    lot.keys.push(place.key);
    lot.publishers.push(isResent(entry) && (isPromised ? -number : number));
    if (place.sequence !== false) lot.sequences ??= entries.map((each) => each.place.sequence);
    if (place.print !== false) lot.prints ??= entries.map((each) => each.place.print);
    if (place.extras) lot.extras ??= entries.map((each) => each.place.extras);
    if (place.extras || place.key === false) lot.isPlain = false;
    if (refusal !== undefined) refused.add(number);
  }
  lot.refused = [...refused];
  if (destination.record.settings.history) lot.senders = entries.map(senderOf);
  return lot;
}

function outcomeOf(result: NotTaken[number][1]): OfferOutcome {
  if (result === false) return 'refused';
  return typeof result === 'string' ? 'invalid' : (TAKEN_AS[result] as OfferOutcome);
}

/** Tells an offer its result. A publisher hears nothing of a shared subscription's hidden destination. */
export function noteOutcome({ destination, offer }: Entry, result: NotTaken[number][1]): void {
  if (!destination.isShare) offer.noteOutcome?.(destination.name, outcomeOf(result));
}

/** The publisher must send it again, unless it is one that nobody resends. Returns whether it must. */
export function refuse(entry: Entry, cause: string): boolean {
  if (!isResent(entry)) return false;
  entry.offer.refused = true;
  entry.offer.publisher.refusal ??= `the destination ${entry.destination.name} ${cause}`;
  return true;
}
