import { setTimeout as sleep } from 'node:timers/promises';
import { ScriptError, SlotDropped } from '@seriatim/store';
import { limits } from '../limits.js';
import type { Partition } from '../partition/partition.js';
import { inflatedSoFar } from '../sources/index.js';
import { promiseRoom, tryFirst } from './foresight.js';
import {
  byPartition,
  type Entry,
  isOutOfReach,
  type Load,
  lotsOf,
  type NotTaken,
  noteOutcome,
  type Offer,
  OUT_OF_REACH,
  type Publisher,
  refuse,
  toLot,
  workOf,
} from './offers.js';
import type { OfferTarget } from './target.js';

export type { Offer, Publisher };

/** Some offers, and when Redis has dealt with them. An offer may be in several of these. */
export type Offering<Offered> = [offers: Offered[], done: Promise<void>];

const RETRY_MS = 10;
const STALLED_RETRY_MS = 200;

function entryFor<Offered extends Offer>(destination: OfferTarget, offer: Offered): Entry<Offered> {
  const place =
    offer.place?.(destination) ?? destination.placement.place(offer.message, offer.publisher.clientId);
  const partition = destination.partitionOf(place.key || '');
  if (offer.once) place.set('once', offer.once.in(partition.lane));
  return { destination, partition, shape: destination.record.shape, offer, place, isPromised: false };
}

/** Sorts entries by partition, and tells each partition's room that they are coming. */
function expected<Each extends Entry>(entries: Each[]): Map<Partition, Load<Each>> {
  const loads = byPartition(entries);
  for (const [{ room }, load] of loads) room.expect(load);
  return loads;
}

async function allDone(offerings: Offering<unknown>[]): Promise<void> {
  await Promise.all(offerings.map(([, done]) => done));
}

/**
 * Offers messages to destinations, a partition's in one call. A publisher's next messages must not be added to
 * another intake before these are done, so that a refusal is known when they leave.
 */
export class Intake<Offered extends Offer = Offer> {
  /** What was inflated to read the offers that have been added. */
  inflatedBytes = 0;
  private readonly entries: Entry<Offered>[] = [];
  private giveUpAt = 0;

  /** `onDropped` hears of each offer that was not taken, that nobody resends, and that no destination has counted. */
  constructor(private readonly onDropped?: () => void) {}

  add(destination: OfferTarget, offer: Offered): void {
    const before = inflatedSoFar();
    this.entries.push(entryFor(destination, offer));
    this.inflatedBytes += inflatedSoFar() - before;
  }

  /** Sends the offers. None of them waits for a partition that its own publisher does not use. */
  send(): Offering<Offered>[] {
    const { entries } = this;
    this.giveUpAt = performance.now() + limits.sealWaitMs;
    const loads = expected(entries);
    const unsure = promiseRoom(entries, loads);
    if (unsure.size === 0) return this.deliver(entries, loads);

    const offerings = this.deliver(entries.filter(({ offer }) => !unsure.has(offer.publisher)));
    for (const [own, tried] of tryFirst([...unsure.values()]))
      offerings.push([
        own.map(({ offer }) => offer),
        tried.then((isReady) => (isReady ? allDone(this.deliver(own)) : this.offerAfterStall(own))),
      ]);
    return offerings;
  }

  /** Resolves when Redis has dealt with every offer. */
  commit(): Promise<void> {
    return allDone(this.send());
  }

  private deliver(entries: Entry<Offered>[], loads = byPartition(entries)): Offering<Offered>[] {
    const rounds = [...loads].map(([partition, load]) => ({
      own: load.entries,
      destination: (load.entries[0] as Entry).destination,
      left: this.offerAll(partition, load),
    }));
    // A new shape may bring messages of several partitions together, so a destination's go again as one, in order.
    const repeats = new Map<OfferTarget, Promise<void>>();
    const repeat = async (destination: OfferTarget) => {
      const all = await Promise.all(
        rounds.flatMap((round) => (round.destination === destination ? round.left : [])),
      );
      const left = new Set(all.flat());
      await this.offerAgain(entries.filter((entry) => left.has(entry)));
    };
    return rounds.map(({ own, destination, left }) => [
      own.map(({ offer }) => offer),
      left.then(({ length }) => {
        if (length === 0) return;
        if (!repeats.has(destination)) repeats.set(destination, repeat(destination));
        return repeats.get(destination);
      }),
    ]);
  }

  /** One publisher's. Meanwhile they take no room from others in the partitions that work. */
  private async offerAfterStall(entries: Entry<Offered>[]): Promise<void> {
    const loads = byPartition(entries);
    for (const [{ room }, load] of loads) room.withdraw(load);
    while ([...loads.keys()].some(({ lane }) => lane.health.isStalled)) await sleep(STALLED_RETRY_MS);
    const intake = new Intake<Offered>(this.onDropped);
    for (const { destination, offer } of entries) intake.add(destination, offer);
    await intake.commit();
  }

  /** These met a change of shape, and are placed again by the settings that it ends with. */
  private offerAgain(left: Entry<Offered>[]): Promise<void> {
    const again: Entry<Offered>[] = [];
    for (const entry of left) {
      const { destination, offer, isPromised } = entry;
      if (performance.now() < this.giveUpAt && offer.suits?.(destination) !== false)
        again.push({ ...entryFor(destination, offer), isPromised });
      else this.turnAway(entry, 'is being changed');
    }
    return allDone(this.deliver(again, expected(again)));
  }

  /** Resolves with the entries that must be offered again. */
  private async offerAll(partition: Partition, load: Load): Promise<Entry[]> {
    const sent = partition.lane.health.isStalled
      ? byPartition(this.thoseWhoWait(load.entries)).get(partition)
      : load;
    const lots = sent ? lotsOf(sent) : [];
    const unanswered = () => lots.flatMap(({ entries }) => entries);
    try {
      for (; lots[0]; lots.shift()) {
        const [lot] = lots;
        const result = await offer(partition, lot);
        if (typeof result !== 'number') this.noteNotTaken(lot.entries, result, load.entries);
        else return await awaitShape((lot.entries[0] as Entry).destination, result).then(unanswered);
      }
    } catch (error) {
      if (!(error instanceof SlotDropped || error instanceof ScriptError)) throw error;
      for (const entry of unanswered()) {
        if (error instanceof ScriptError) this.turnAway(entry, 'is faulty');
        // It was deleted meanwhile. For a publish that is as if it had arrived just before. Any other is kept where it is.
        else if (entry.offer.place) refuse(entry, 'was deleted');
      }
    } finally {
      partition.room.arrive(load);
    }
    return [];
  }

  private noteNotTaken(lot: Entry[], notTaken: NotTaken, all: Entry[]): void {
    const letDown = new Set<Publisher>();
    for (const [index, problem] of notTaken) {
      const entry = lot[index] as Entry;
      noteOutcome(entry, problem);
      if (typeof problem === 'number') continue;
      if (!problem && entry.offer.publisher.refusal === undefined) entry.offer.foundFull = entry.destination;
      if (problem) entry.offer.invalid ??= `${entry.destination.name}: ${problem}`;
      else if (entry.destination.isShare) this.onDropped?.();
      else if (refuse(entry, 'is full') && entry.isPromised) letDown.add(entry.offer.publisher);
    }
    // A promise covers only the backlog's limits. What follows a refusal must not overtake it.
    if (letDown.size > 0) for (const entry of all) entry.isPromised &&= !letDown.has(entry.offer.publisher);
  }

  private thoseWhoWait(entries: Entry[]): Entry[] {
    return entries.filter((entry) => {
      const isAway = isOutOfReach(entry);
      if (isAway) this.turnAway(entry, OUT_OF_REACH);
      return !isAway;
    });
  }

  /** Refuses an offer that the partition has not seen, and so has not counted. */
  private turnAway(entry: Entry, cause: string): void {
    noteOutcome(entry, false);
    if (!refuse(entry, cause)) this.onDropped?.();
  }
}

/** Resolves with the offers that were not taken, or with how long the partition has been sealed. */
function offer(partition: Partition, lot: Load): Promise<NotTaken | number> {
  const cost = { work: workOf(lot), bytes: lot.bytes };
  return partition.lane.call(['offer', toLot(lot)], cost, lot.messages <= limits.offersThatLinger);
}

async function awaitShape(destination: OfferTarget, sealedForMs: number): Promise<void> {
  const { record, revision, cluster } = destination;
  if (sealedForMs > limits.sealStaleMs) await destination.commit(record, revision);
  await sleep(RETRY_MS);
  await cluster.changes.catchUp();
}
