// Finds the keys that a retry or skip of many would act on.
import type { Destination } from '../destination.js';
import type { KeyPosition } from '../inspect/key-list.js';
import { type KeyState, type StoredKey, toDescription } from '../inspect/keys.js';
import { limits } from '../limits.js';

/** The states in which each action has something to do. */
export const MENDABLE_STATES = {
  retry: ['failed', 'retrying'],
  skip: ['failed', 'retrying', 'timed-out', 'waiting'],
} as const;

export type MendAction = keyof typeof MENDABLE_STATES;

export interface KeySelection {
  /** The key's state as it is listed, or with `group` its state in that group. */
  state?: (typeof MENDABLE_STATES)[MendAction][number];
  group?: string;
  /** Only keys that contain this. */
  search?: string;
}

/** In the order in which a key passes through them, so that a search misses none that moves on meanwhile. */
const INDEXES: [name: string, state: KeyState][] = [
  ['starting', 'waiting'],
  ['waiting', 'waiting'],
  ['blocked', 'waiting'],
  ['timedOut', 'timed-out'],
  ['stalled', 'timed-out'],
  ['retrying', 'retrying'],
  ['failed', 'failed'],
];

/** How far the search of one index of one partition has come. */
export interface Search {
  partition: number;
  index: string;
  cursor: KeyPosition[2];
}

export interface Order {
  action: MendAction;
  selection: KeySelection;
}

const isWanted = ({ action, selection }: Order, state: KeyState) =>
  selection.state ? state === selection.state : MENDABLE_STATES[action].some((each) => each === state);

export function searchesFor({ partitions }: Destination, order: Order): Search[] {
  const indexes = INDEXES.filter(([, state]) => isWanted(order, state));
  return partitions.flatMap((_, partition) =>
    indexes.map(([index]) => ({ partition, index, cursor: false })),
  );
}

/** Where the order finds the key held up: false for its gap, and the names of groups. */
function holdUpsOf(destination: Destination, order: Order, stored: StoredKey): (string | false)[] {
  const { state, group } = order.selection;
  const groups = stored.groups
    .filter((each) => destination.feeds.has(each.name) && isWanted(order, each.state))
    .map(({ name }) => name);
  if (group !== undefined) return groups.filter((name) => name === group);
  if (state && toDescription(destination, stored).state !== state) return [];
  return stored.gap && isWanted(order, stored.state) ? [false, ...groups] : groups;
}

/**
 * One bounded step of a search. Gives the selected keys, and the search that goes on if there is more.
 * A key that is held up in several places is found in each of them, and `isFirst` in only one.
 */
export async function stepSearch(
  destination: Destination,
  order: Order,
  search: Search,
): Promise<[found: { key: string; isFirst: boolean }[], rest: Search | undefined]> {
  const question = [
    'step',
    search.index,
    search.cursor,
    limits.keysPerStep,
    order.selection.search ?? '',
  ] as const;
  const [[entries, cursor]] = await destination
    .partitionAt(search.partition)
    .ask<[[group: string | false, key: StoredKey][], Search['cursor']]>(question);
  const found = entries.flatMap(([group, stored]) => {
    const place = holdUpsOf(destination, order, stored).indexOf(group);
    return place < 0 ? [] : [{ key: stored.key, isFirst: place === 0 }];
  });
  return [found, cursor ? { ...search, cursor } : undefined];
}

/** Counts the selected keys, and names them too unless there are more than `limits.keysAtOnce`. */
export async function countKeys(
  destination: Destination,
  order: Order,
): Promise<{ total: number; keys?: string[] }> {
  const keys = new Set<string>();
  let total = 0;
  for (const first of searchesFor(destination, order)) {
    for (let search: Search | undefined = first; search; ) {
      const [found, rest] = await stepSearch(destination, order, search);
      for (const { key, isFirst } of found) {
        if (isFirst) total++;
        if (keys.size <= limits.keysAtOnce) keys.add(key);
      }
      search = rest;
    }
  }
  return keys.size <= limits.keysAtOnce
    ? { total: keys.size, keys: [...keys] }
    : { total: Math.max(total, keys.size) };
}
