// A publisher that is refused sends that message again, and all that followed it. A partition that had taken one
// of those would get it twice. So where a publisher's messages go to several partitions, and one may be short of
// room, they are tried first. Only those before the first refusal are then offered.
import { ScriptError } from '@seriatim/store';
import type { Partition } from '../partition/partition.js';
import {
  byPartition,
  type Entry,
  isResent,
  type Load,
  lotsOf,
  type NotTaken,
  OUT_OF_REACH,
  type Publisher,
  refuse,
  toLot,
} from './offers.js';

/** The entries that would be refused, each with the cause. */
type Foreseen = Map<Entry, string>;

/** A redrive or hand-over needs none of this: it repeats only what was not taken. */
const isPublished = (entry: Entry) => entry.offer.place === undefined && isResent(entry);

/** The publishers whose messages go to more than one partition, each with whether all of those are sure of room. */
function spreadPublishers(loads: Map<Partition, Load>): Map<Publisher, boolean> {
  const spread = new Map<Publisher, boolean>();
  const firstPartitions = new Map<Publisher, Partition>();
  for (const [partition, { entries }] of loads) {
    const { isSureOfRoom } = partition;
    let last: Publisher | undefined;
    for (const entry of entries) {
      const { publisher } = entry.offer;
      if (publisher === last || publisher.refusal !== undefined || !isPublished(entry)) continue;
      last = publisher;
      const first = firstPartitions.get(publisher);
      if (!first) firstPartitions.set(publisher, partition);
      else if (first !== partition)
        spread.set(publisher, (spread.get(publisher) ?? first.isSureOfRoom) && isSureOfRoom);
    }
  }
  return spread;
}

/** Promises room where that is safe without asking. Returns the publishers for which it is not, with their entries. */
export function promiseRoom<Each extends Entry>(
  entries: Each[],
  loads: Map<Partition, Load>,
): Map<Publisher, Each[]> {
  const unsure = new Map<Publisher, Each[]>();
  const spread = loads.size > 1 ? spreadPublishers(loads) : undefined;
  if (!spread?.size) return unsure;
  for (const entry of entries) {
    const { publisher } = entry.offer;
    const isSure = spread.get(publisher);
    if (isSure !== false) entry.isPromised = isSure === true;
    else if (!unsure.get(publisher)?.push(entry)) unsure.set(publisher, [entry]);
  }
  return unsure;
}

/**
 * Takes each publisher's entries, in order. When its promise resolves with true, those before its first refusal are
 * promised room, and the publisher knows of that refusal. False means that it must wait for a stalled partition.
 */
export function tryFirst<Each extends Entry>(all: Each[][]): [Each[], Promise<boolean>][] {
  const foreseen: Foreseen = new Map();
  const trials = new Map<Partition, Promise<void>>();
  for (const [partition, load] of byPartition(all.flat()))
    trials.set(partition, foresee(partition, load, foreseen));
  return all.map((entries) => {
    const own = new Set(entries.map(({ partition }) => trials.get(partition)));
    return [entries, Promise.all(own).then(() => refuseFromFirst(entries, foreseen))];
  });
}

/** Tries one partition's entries, which its room already expects. */
async function foresee(partition: Partition, load: Load, foreseen: Foreseen): Promise<void> {
  const { onItsWay } = partition.room;
  const ahead = { messages: onItsWay.messages - load.messages, bytes: onItsWay.bytes - load.bytes };
  try {
    for (const part of lotsOf(load)) {
      const { entries: lot, messages, bytes } = part;
      const question = ['try', { ...toLot(part), refused: [] }, ahead.messages, ahead.bytes] as const;
      const answer = await partition.rehearse<[NotTaken, [number, number]] | false>(question);
      if (answer === 'stalled') {
        for (const entry of load.entries) foreseen.set(entry, OUT_OF_REACH);
        return;
      }
      // The real offers wait for the new shape, and are promised nothing.
      if (!answer) return;
      partition.room.learn(answer[1]);
      for (const entry of lot) entry.isPromised = true;
      for (const [index, result] of answer[0])
        if (result === false) foreseen.set(lot[index] as Entry, 'is full');
      ahead.messages += messages;
      ahead.bytes += bytes;
    }
  } catch (error) {
    if (!(error instanceof ScriptError)) throw error;
    for (const entry of load.entries) foreseen.set(entry, 'is faulty');
  }
}

function refuseFromFirst(entries: Entry[], foreseen: Foreseen): boolean {
  const first = entries.find((entry) => isPublished(entry) && foreseen.has(entry));
  if (!first) return true;
  if (foreseen.get(first) === OUT_OF_REACH && first.offer.publisher.canWait) return false;
  refuse(first, foreseen.get(first) as string);
  const from = entries.findIndex(({ offer }) => offer === first.offer);
  for (const entry of entries.slice(from)) entry.isPromised = false;
  return true;
}
