import { setTimeout as sleep } from 'node:timers/promises';
import type { Message } from '@seriatim/protocol';
import { type Once, type Packable, SlotDropped } from '@seriatim/store';
import type { Destination } from './destination.js';
import { limits } from './limits.js';
import type { Partition } from './partition.js';
import { Extra, type Place } from './placement.js';

export interface Publisher {
  /** Tells it from the node's other publishers. */
  readonly number: number;
  readonly clientId: string;
  /** Why a message of its was refused. From then on only those that free others are taken from it. */
  refusal: string | undefined;
}

/** A published message on its way into destinations. `Intake` fills in what became of it. */
export interface Offer {
  readonly message: Message;
  readonly publisher: Publisher;
  /** Set if the same message may be offered again, and must not be taken twice. */
  readonly once: Once | undefined;
  /** A destination had no room. The publisher must send it again. */
  refused: boolean;
  /** Why it became an `invalid` dead letter. */
  invalid: string | undefined;
  /** For a dead letter that is redriven, or a hand-over, which says for itself where it goes. */
  place?(destination: Destination): Place;
  /** Whether it can still be placed there, once the destination's shape may have changed. */
  suits?(destination: Destination): boolean;
}

interface Entry {
  destination: Destination;
  offer: Offer;
  place: Place;
  isDone: boolean;
  isDropped: boolean;
}

/** The offers that were not taken, or how long the partition has been sealed. */
type Result = [index: number, problem: string | false][] | number;

const RETRY_MS = 10;

/** Nobody resends a QoS 0 message, and a shared subscription must not hold a publisher up. */
const isResent = ({ destination, offer }: Entry) =>
  (offer.message.qos > 0 || offer.place !== undefined) && !destination.isShare;

/**
 * Offers messages to destinations, a partition's in one call. Commit one intake at a time, so that a
 * refusal is known before that publisher's next messages leave.
 */
export class Intake {
  private entries: Entry[] = [];
  /** The offers that found no room, and that nobody will send again. */
  dropped = 0;
  private loads = new Map<Partition, { shape: number; entries: Entry[] }>();

  add(destination: Destination, offer: Offer): void {
    const place =
      offer.place?.(destination) ?? destination.placement.place(offer.message, offer.publisher.clientId);
    const partition = destination.partitionOf(place.key || '');
    if (offer.once) place.set(Extra.once, offer.once.in(partition.lane));
    const entry = { destination, offer, place, isDone: false, isDropped: false };
    this.entries.push(entry);
    const load = this.loads.get(partition);
    if (load) load.entries.push(entry);
    else this.loads.set(partition, { shape: destination.record.shape, entries: [entry] });
  }

  /** Resolves when Redis has dealt with every offer. */
  async commit(): Promise<void> {
    const giveUpAt = performance.now() + limits.sealWaitMs;
    while (this.loads.size > 0) {
      await Promise.all(
        [...this.loads].map(([partition, { shape, entries }]) => send(partition, shape, entries)),
      );
      for (const { isDropped } of this.entries) if (isDropped) this.dropped++;
      // What is left met a change of shape, and is placed again by the settings that it ends with.
      const left = this.entries.filter(({ isDone }) => !isDone);
      this.entries = [];
      this.loads = new Map();
      for (const entry of left) {
        const { destination, offer } = entry;
        if (performance.now() < giveUpAt && offer.suits?.(destination) !== false)
          this.add(destination, offer);
        else refuse(entry, 'is being changed');
      }
    }
  }
}

async function send(partition: Partition, shape: number, entries: Entry[]): Promise<void> {
  try {
    for (let from = 0; from < entries.length; ) {
      const lot = takeLot(entries, from);
      const result = await offer(partition, shape, lot);
      if (typeof result === 'number') return await awaitShape((lot[0] as Entry).destination, result);
      for (const entry of lot) entry.isDone = true;
      for (const [index, problem] of result) {
        const entry = lot[index] as Entry;
        if (problem) entry.offer.invalid ??= `${entry.destination.name}: ${problem}`;
        else refuse(entry, 'is full');
      }
      from += lot.length;
    }
  } catch (error) {
    if (!(error instanceof SlotDropped)) throw error;
    // It was deleted meanwhile. For a publish that is as if it had arrived just before. Any other is kept where it is.
    for (const entry of entries) {
      if (!entry.isDone && entry.offer.place) refuse(entry, 'was deleted');
      entry.isDone = true;
    }
  }
}

function takeLot(entries: Entry[], from: number): Entry[] {
  let [end, work, bytes] = [from, 0, 0];
  while (end < entries.length && work < limits.offersPerCall && bytes < limits.offerBytesPerCall) {
    const { destination, offer } = entries[end++] as Entry;
    work += destination.feeds.size;
    bytes += offer.message.bytes.length;
  }
  return entries.slice(from, end);
}

function offer(partition: Partition, shape: number, lot: Entry[]): Promise<Result> {
  const flat: Packable[] = [];
  const refused = new Set<number>();
  const cost = { work: 0, bytes: 0 };
  for (const entry of lot) {
    const { place, destination } = entry;
    const { message, publisher } = entry.offer;
    if (publisher.refusal !== undefined) refused.add(publisher.number);
    flat.push(message.bytes, isResent(entry) && publisher.number, place.key, place.sequence, place.extras);
    cost.work += destination.feeds.size;
    cost.bytes += message.bytes.length;
  }
  return partition.lane.call(['offer', shape, flat, [...refused]], cost);
}

async function awaitShape(destination: Destination, sealedForMs: number): Promise<void> {
  const { record, revision, cluster } = destination;
  if (sealedForMs > limits.sealStaleMs) await destination.commit(record, revision);
  await sleep(RETRY_MS);
  await cluster.changes.catchUp();
}

function refuse(entry: Entry, cause: string): void {
  entry.isDropped = !isResent(entry);
  if (entry.isDropped) return;
  entry.offer.refused = true;
  entry.offer.publisher.refusal ??= `the destination ${entry.destination.name} ${cause}`;
}
