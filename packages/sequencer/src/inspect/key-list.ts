import { z } from 'zod';
import type { Destination } from '../destination.js';
import { limits } from '../limits.js';
import { badCursor, type Page, readCursor, writeCursor } from './cursor.js';
import { type KeyDescription, type KeyState, type StoredKey, toDescription } from './keys.js';

/** The Redis keys in which a key of each state is found. */
const INDEXES: Record<KeyState | 'any', string[]> = {
  failed: ['failed'],
  'timed-out': ['timedOut', 'stalled'],
  diverted: ['diverted'],
  retrying: ['retrying'],
  processing: ['claims'],
  ready: ['queues'],
  waiting: ['waiting', 'starting', 'blocked', 'unfinished'],
  idle: ['keys'],
  any: ['keys', 'queues'],
};

const HASHES = ['keys', 'queues', 'claims'];
const whole = z.int().min(0);
const scanCursor = z.string().regex(/^\d{1,19}$/);
const sortedCursor = z.tuple([whole, whole, z.string()]);

/** The partition, the index, the step within it, and the key of that step to go on after. */
export const keyPosition = z.tuple([
  whole,
  whole,
  z.union([z.literal(false), scanCursor, sortedCursor]),
  z.string(),
]);
export type KeyPosition = z.output<typeof keyPosition>;

type Step = [found: [group: string | false, key: StoredKey][], next: KeyPosition[2]];

export interface KeyQuery {
  state?: KeyState;
  /** Only keys that contain this. */
  search?: string;
}

/** A key is in several indexes, or in one for several groups. Only one of those places lists it. */
function isListedHere(group: string | false, stored: StoredKey, state: KeyState | undefined): boolean {
  if (group === false) return true;
  if (state ? stored.state === state : stored.isRemembered) return false;
  return group === stored.groups.find((each) => (state ? each.state === state : each.state !== 'idle'))?.name;
}

/**
 * Walks the keys, each with the position just after it. An item without a key marks the end of a step, so
 * that a caller can stop after bounded work.
 */
export async function* walkKeys(
  destination: Destination,
  { state, search = '' }: KeyQuery,
  start: KeyPosition = [0, 0, false, ''],
): AsyncGenerator<{ key?: KeyDescription; position: KeyPosition }> {
  const indexes = INDEXES[state ?? 'any'];
  let [partition, index, cursor, after] = start;
  while (partition < destination.partitions.length) {
    const name = indexes[index];
    if (name === undefined || (cursor && HASHES.includes(name) !== (typeof cursor === 'string')))
      throw badCursor();
    const [[found, next]] = await destination
      .partitionAt(partition)
      .ask<Step>(['step', name, cursor, limits.keysPerStep, search]);
    const keys = found
      .filter(([group, stored]) => stored.key > after && isListedHere(group, stored, state))
      .map(([, stored]) => toDescription(destination, stored))
      .filter((key) => state === undefined || key.state === state)
      .sort((a, b) => (a.key < b.key ? -1 : 1));
    for (const key of keys) yield { key, position: [partition, index, cursor, key.key] };

    [cursor, after] = [next, ''];
    if (!next) index = (index + 1) % indexes.length;
    if (!next && index === 0) partition++;
    if (partition < destination.partitions.length) yield { position: [partition, index, cursor, after] };
  }
}

/** The keys that the destination holds or remembers anything of. One that changes meanwhile may come twice. */
export async function listKeys(
  destination: Destination,
  query: KeyQuery,
  cursor: string | undefined,
  limit: number,
): Promise<Page<KeyDescription>> {
  const items: KeyDescription[] = [];
  let last: KeyPosition | undefined = cursor === undefined ? undefined : readCursor(keyPosition, cursor);
  let steps = 0;
  for await (const { key, position } of walkKeys(destination, query, last)) {
    if (key && items.length === limit) return { items, next: writeCursor(last) };
    last = position;
    if (key) items.push(key);
    else if (++steps >= limits.stepsPerPage * destination.partitions.length)
      return { items, next: writeCursor(last) };
  }
  return { items, next: undefined };
}
