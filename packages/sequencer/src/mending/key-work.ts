import { randomBytes } from 'node:crypto';
import type { Destination } from '../destination.js';
import { limits } from '../limits.js';
import type { Partition } from '../partition/partition.js';
import { Refusal } from '../refusal.js';
import { type Order, type Search, searchesFor, stepSearch } from './selection.js';

/** A retry or skip of many keys, and how far it has come. It is plain JSON, so that any node can take the next step. */
export interface KeyWork extends Order {
  destination: string;
  tag: string;
  shape: number;
  /** The operator. */
  by: string;
  /** What its marks begin with (see lua/mending.lua). Work that names all its keys at the start needs none. */
  marks?: string;
  step: number;
  /** The keys that have been found and are next. They are saved first, so that a repeated step has the same ones. */
  keys: string[];
  searches: Search[];
  total: number;
  done: number;
  /** Keys whose failed message stays, because the dead letters are full. */
  left: number;
}

export const isOver = ({ keys, searches }: KeyWork) => keys.length === 0 && searches.length === 0;

/** Without `keys`, the work searches for them as it goes. */
export async function beginKeyWork(
  destination: Destination,
  order: Order,
  { total, keys }: { total: number; keys?: string[] },
  by: string,
): Promise<KeyWork> {
  const { name, tag, record, partitions } = destination;
  const work = {
    ...order,
    destination: name,
    tag,
    shape: record.shape,
    by,
    step: 0,
    total,
    done: 0,
    left: 0,
  };
  if (keys) return { ...work, keys, searches: [] };
  const marks = `mend:${randomBytes(9).toString('base64url')}`;
  await Promise.all(partitions.map(({ lane }) => lane.call(['beginMending', marks, limits.mendingMs])));
  return { ...work, marks, keys: [], searches: searchesFor(destination, order) };
}

async function mend(destination: Destination, work: KeyWork, keys: string[]): Promise<KeyWork> {
  const { action, selection, marks, step, by } = work;
  const order = { action, state: selection.state, group: selection.group, job: marks, step };
  const byPartition = new Map<Partition, string[]>();
  for (const key of keys) {
    const partition = destination.partitionOf(key);
    byPartition.set(partition, [...(byPartition.get(partition) ?? []), key]);
  }
  const replies = await Promise.all(
    [...byPartition].map(([{ lane }, own]) =>
      lane.call<[done: number, left: number] | false>(['by', by, 'mend', own, order]),
    ),
  );
  let { done, left } = work;
  for (const counts of replies) {
    if (!counts)
      throw new Refusal('conflict', 'The job has run out of time. Ask again for the keys that are left.');
    done += counts[0];
    left += counts[1];
  }
  return { ...work, done, left, total: Math.max(work.total, done + left), step: step + 1 };
}

/** Takes one bounded step: it acts on some keys that were found, and looks for more if none remain. Safe to repeat. */
export async function stepKeyWork(destination: Destination, before: KeyWork): Promise<KeyWork> {
  if (destination.tag !== before.tag) throw new Refusal('conflict', 'The destination was deleted meanwhile.');
  if (destination.record.shape !== before.shape)
    throw new Refusal('conflict', "The destination's keys were rearranged meanwhile.");
  const work = await mend(destination, before, before.keys.slice(0, limits.keysMendedPerStep));
  const keys = before.keys.slice(limits.keysMendedPerStep);
  const [search, ...later] = work.searches;
  if (keys.length > 0 || !search) return { ...work, keys };
  const [found, rest] = await stepSearch(destination, work, search);
  return {
    ...work,
    keys: [...new Set(found.map(({ key }) => key))],
    searches: rest ? [rest, ...later] : later,
  };
}
