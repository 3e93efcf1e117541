// Reads a destination's history, and follows it as it grows.
import type { HistoryEvent, HistoryFilter, HistoryPage } from './forms.js';
import { ApiError, type Http } from './http.js';
import { LARGEST_PAGE, type Listing, listing } from './listing.js';

const DEFAULT_INTERVAL_MS = 500;

/** A listing whose pages also say how far back the history reaches, and where to follow it from. */
export interface HistoryListing extends Listing<HistoryEvent> {
  page(options?: { limit?: number; cursor?: string }): Promise<HistoryPage>;
  take(count?: number): Promise<HistoryPage>;
}

export interface FollowOptions extends Omit<HistoryFilter, 'until' | 'order'> {
  /** The `follow` of a page. Without it or `since`, the events begin when the first one is asked for. */
  cursor?: string;
  /** The pause after a call that reached the end of the history. Half a second by default. */
  intervalMs?: number;
  /** Ends the events, without an error. */
  signal?: AbortSignal;
  /** With this, a node that is away or not ready is reported here and asked again. Without it, that is thrown. */
  onOutage?: (error: ApiError) => void;
}

export const timeAsText = (time: string | Date | undefined) =>
  time instanceof Date ? time.toISOString() : time;

export function historyListing(http: Http, path: string, filter: HistoryFilter): HistoryListing {
  const query = { ...filter, since: timeAsText(filter.since), until: timeAsText(filter.until) };
  const events = listing<HistoryEvent>(http, path, query);
  const page = events.page as HistoryListing['page'];

  async function take(count = Number.POSITIVE_INFINITY): Promise<HistoryPage> {
    const taken = await page({ limit: Math.min(count, LARGEST_PAGE) });
    while (taken.next !== null && taken.items.length < count) {
      const more = await page({
        limit: Math.min(count - taken.items.length, LARGEST_PAGE),
        cursor: taken.next,
      });
      taken.items.push(...more.items);
      taken.next = more.next;
      // Following goes on from the newest event that was read.
      if (filter.order !== 'newest') taken.follow = more.follow;
    }
    return taken;
  }

  return { ...events, page, take };
}

function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', end);
      resolve();
    };
    const timer = setTimeout(end, signal?.aborted ? 0 : ms);
    signal?.addEventListener('abort', end);
  });
}

/** A proxy in front of the nodes answers 502 or 504 for one that is away. */
const isOutage = (error: unknown): error is ApiError =>
  error instanceof ApiError && [undefined, 502, 503, 504].includes(error.status);

export async function* followHistory(
  http: Http,
  path: string,
  { cursor: given, intervalMs = DEFAULT_INTERVAL_MS, signal, onOutage, ...filter }: FollowOptions,
): AsyncGenerator<HistoryEvent, void> {
  const query = { ...filter, since: timeAsText(filter.since) };
  const read = (more: object) =>
    http.call<HistoryPage>('GET', path, { query: { ...query, ...more }, signal });
  let cursor = given;
  while (!signal?.aborted) {
    let found: HistoryPage | undefined;
    try {
      if (filter.since === undefined) cursor ??= (await read({ order: 'newest', limit: 1 })).follow;
      found = await read({ cursor, limit: LARGEST_PAGE });
      cursor = found.next ?? found.follow;
    } catch (error) {
      if (signal?.aborted) return;
      if (!onOutage || !isOutage(error)) throw error;
      onOutage(error);
    }
    for (const event of found?.items ?? []) {
      if (signal?.aborted) return;
      yield event;
    }
    if (!found?.next) await pause(intervalMs, signal);
  }
}
