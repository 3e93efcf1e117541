import type * as Forms from '@seriatim/admin/forms';
import type { Page } from './forms.js';
import type { Http, Query } from './http.js';

/** A list in the API. Nothing is fetched until it is read. */
export interface Listing<Item> extends AsyncIterable<Item> {
  /** One call. It may give few items or none, and still not be the last. */
  page(options?: { limit?: number; cursor?: string }): Promise<Page<Item>>;
  /** As many calls as it takes to give `count` items, or all. */
  take(count?: number): Promise<Page<Item>>;
  all(): Promise<Item[]>;
}

/** Importing the value would load the server, so the compiler checks this copy. */
export const LARGEST_PAGE: typeof Forms.LARGEST_PAGE = 1000;

/** `complete` is given each item, to fill in what an older node leaves out. */
export function listing<Item>(
  http: Http,
  path: string,
  query: Query = {},
  complete = (item: Item) => item,
): Listing<Item> {
  const page: Listing<Item>['page'] = async (options) => {
    const found = await http.call<Page<Item>>('GET', path, { query: { ...query, ...options } });
    return { ...found, items: found.items.map(complete) };
  };

  async function* pages(count = Number.POSITIVE_INFINITY): AsyncGenerator<Page<Item>> {
    let [left, cursor]: [number, string | undefined] = [count, undefined];
    do {
      const found = await page({ limit: Math.min(left, LARGEST_PAGE), cursor });
      [left, cursor] = [left - found.items.length, found.next ?? undefined];
      yield found;
    } while (cursor !== undefined && left > 0);
  }

  async function take(count?: number): Promise<Page<Item>> {
    const taken: Page<Item> = { items: [], next: null };
    for await (const { items, next } of pages(count)) {
      taken.items.push(...items);
      taken.next = next;
    }
    return taken;
  }

  return {
    page,
    take,
    all: async () => (await take()).items,
    async *[Symbol.asyncIterator]() {
      for await (const { items } of pages()) yield* items;
    },
  };
}
