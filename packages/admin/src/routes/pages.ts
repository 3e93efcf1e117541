import type { Page as Found } from '@seriatim/sequencer';
import type { z } from 'zod';
import type { Page, paging } from '../forms/common.js';

export function showPage<Item, Shown = Item>(
  { items, next }: Found<Item>,
  show: (item: Item) => Shown,
): Page<Shown> {
  return { items: items.map(show), next: next ?? null };
}

/** A page of a list that is held in memory, in order of `nameOf`. */
export function pageOf<Item>(
  all: Item[],
  nameOf: (item: Item) => string,
  { limit, cursor = '' }: z.output<typeof paging>,
): Page<Item> {
  const rest = all.filter((item) => nameOf(item) > cursor).sort((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1));
  const items = rest.slice(0, limit);
  const last = items.at(-1);
  return { items, next: last !== undefined && rest.length > limit ? nameOf(last) : null };
}
