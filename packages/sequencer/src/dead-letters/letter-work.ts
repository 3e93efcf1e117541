import type { Message } from '@seriatim/protocol';
import { Once } from '@seriatim/store';
import type { Destination } from '../destination.js';
import { readStats } from '../inspect/stats.js';
import { Intake, type Offer, type Publisher } from '../intake/intake.js';
import type { Place } from '../intake/placement.js';
import type { OfferTarget } from '../intake/target.js';
import { limits } from '../limits.js';
import type { Partition } from '../partition/partition.js';
import { Refusal } from '../refusal.js';
import {
  type LetterFilter,
  type LetterRange,
  parseLetterId,
  readLetters,
  type StoredLetter,
} from './dead-letters.js';

export type LetterSelection = LetterFilter & { ids?: string[] };

/** A redrive or purge, and how far it has come. It is plain JSON, so that any node can take the next step. */
export interface LetterWork {
  action: 'redrive' | 'purge';
  destination: string;
  tag: string;
  /** The operator. A job that an earlier release made has none. */
  by?: string;
  filter: LetterFilter;
  /** What is still to be looked at. Letters that are made meanwhile lie beyond it. The work is over when it is empty. */
  ranges: LetterRange[];
  /** At most this many are selected. */
  total: number;
  done: number;
  /** Letters that could not be redriven and stay, and why the first of them could not. */
  left: number;
  problem?: string;
  /** The last step stopped because the destination had no room. */
  isBlocked: boolean;
}

async function rangesOf(destination: Destination, ids: string[] | undefined): Promise<LetterRange[]> {
  if (!ids) {
    const stamps = await Promise.all(destination.partitions.map((each) => each.ask<number>(['lastStamp'])));
    return stamps.map(([upTo], partition) => ({ partition, after: 0, upTo }));
  }
  const ranges = [...new Set(ids)].map((id) => {
    const [partition = -1, stamp = 0] = parseLetterId(id) ?? [];
    if (!destination.partitions[partition])
      throw new Refusal('invalid', 'An id is not one of a dead letter of this destination.');
    return { partition, after: stamp - 1, upTo: stamp };
  });
  return ranges.sort((a, b) => a.upTo - b.upTo);
}

export async function beginLetterWork(
  destination: Destination,
  action: LetterWork['action'],
  { ids, ...filter }: LetterSelection,
  by: string,
): Promise<LetterWork> {
  const ranges = await rangesOf(destination, ids);
  const total = ids ? ranges.length : (await readStats(destination)).deadLetters;
  return {
    action,
    destination: destination.name,
    tag: destination.tag,
    by,
    filter,
    ranges,
    total,
    done: 0,
    left: 0,
    isBlocked: false,
  };
}

/** A dead letter on its way back. */
class Redrive implements Offer {
  readonly message: Message;
  once: Once | undefined;
  refused = false;
  invalid: string | undefined;

  constructor(
    readonly letter: StoredLetter,
    private readonly home: Partition,
    readonly publisher: Publisher,
    private readonly by: string | undefined,
  ) {
    this.message = letter.message as Message;
  }

  place(destination: OfferTarget): Place {
    const { id, reason, group, key, sequence, clientId, origin } = this.letter;
    const { placement } = destination;
    // An invalid letter has a client id unless it was found invalid only after it had been taken under its key.
    const knownKey = ((reason !== 'invalid' || clientId === false) && key) || undefined;
    // Its hops are counted afresh, or one that had looped would come straight back.
    const place =
      origin && key
        ? placement.placeHandedOver(this.message, key, [origin[0], 0, origin[2], origin[3]])
        : placement.place(this.message, clientId || '', knownKey);
    if (group || reason === 'late') {
      place.sequence = sequence;
      place.set('problem', undefined);
    }
    // In its own partition it leaves the dead letters in the same call. In another, a mark stands in for that.
    const isHome = destination.partitionOf(place.key || '') === this.home;
    this.once = isHome
      ? undefined
      : new Once(`letter:${destination.partitions.indexOf(this.home)}:${id}`, limits.redriveMarkMs);
    place.set('redrive', { id: isHome ? id : undefined, reason, group, by: this.by });
    return place;
  }
}

async function redrive(
  destination: Destination,
  home: Partition,
  letters: StoredLetter[],
  by: string | undefined,
): Promise<Redrive[]> {
  const publisher = { number: 0, clientId: '', refusal: undefined };
  const offers = letters.map((letter) => new Redrive(letter, home, publisher, by));
  const intake = new Intake();
  for (const offer of offers) intake.add(destination, offer);
  await intake.commit();
  const moved = offers.filter(({ once, refused, invalid }) => once && !refused && invalid === undefined);
  if (moved.length > 0)
    await home.lane.call([
      'by',
      by ?? false,
      'deleteLetters',
      moved.map(({ letter }) => letter.id),
      'redriven',
    ]);
  return offers;
}

/** Takes one bounded step, in the letters' order. Safe to repeat. */
export async function stepLetterWork(destination: Destination, work: LetterWork): Promise<LetterWork> {
  const [range, ...later] = work.ranges;
  if (!range) return work;
  if (destination.tag !== work.tag) throw new Refusal('conflict', 'The destination was deleted meanwhile.');
  const home = destination.partitionAt(range.partition);
  const isRedrive = work.action === 'redrive';
  const [letters, next] = await readLetters(
    destination,
    range,
    work.filter,
    limits.lettersPerStep,
    isRedrive,
  );
  const goOnAfter = (after: number | false) => (after === false ? later : [{ ...range, after }, ...later]);
  if (!isRedrive) {
    const count = await home.lane.call<number>([
      'by',
      work.by ?? false,
      'deleteLetters',
      letters.map(({ id }) => id),
      'purged',
    ]);
    return { ...work, ranges: goOnAfter(next), done: work.done + count };
  }

  const offers = await redrive(destination, home, letters, work.by);
  const blocked = offers.find(({ refused }) => refused)?.letter.id;
  // Those after a refused one are looked at again.
  const staying = offers.filter(
    ({ invalid, letter }) => invalid !== undefined && (blocked === undefined || letter.id < blocked),
  );
  return {
    ...work,
    ranges: goOnAfter(blocked === undefined ? next : blocked - 1),
    done: work.done + offers.filter(({ refused, invalid }) => !refused && invalid === undefined).length,
    left: work.left + staying.length,
    problem: work.problem ?? staying[0]?.invalid,
    isBlocked: blocked !== undefined,
  };
}
