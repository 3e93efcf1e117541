import { z } from 'zod';

const LARGEST_PAGE = 1000;

/** `cursor` is the `next` of the page before. */
export const paging = z.strictObject({
  limit: z.coerce.number().int().min(1).max(LARGEST_PAGE).default(100),
  cursor: z.string().optional(),
});

export interface Page<Item> {
  items: Item[];
  next: string | null;
}

/** A page of a list that is held in memory, in order of `nameOf`. */
export function pageOf<Item>(
  all: Item[],
  nameOf: (item: Item) => string,
  { limit, cursor = '' }: z.output<typeof paging>,
): Page<Item> {
  const rest = all.filter((item) => nameOf(item) > cursor);
  const items = rest.slice(0, limit);
  const last = items.at(-1);
  return { items, next: last !== undefined && rest.length > limit ? nameOf(last) : null };
}
