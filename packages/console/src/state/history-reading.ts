// The end of a history as a page holds it: the newest events, those that happen since, and older ones on request.
import type { HistoryEvent, HistoryFilter } from '@seriatim/client/admin';
import { useMemo, useState } from 'preact/hooks';
import { type Polled, usePoll } from './polling.js';
import { admin } from './session.js';

const PAGE_EVENTS = 50;
const FOLLOWED_AT_ONCE = 500;
/** Older events are offered until the page holds this many. */
export const MOST_EVENTS = 1000;
/** A page that has grown to this many by following starts again from the newest. */
const MOST_EVENTS_FOLLOWED = 2000;
/** The API's pages may be short or empty. One request for events makes at most this many calls. */
const MOST_CALLS = 10;
const PERIOD_MS = 1000;
/** While it does not follow, there is nothing to poll for. */
const RESTING_PERIOD_MS = 86_400_000;

export type Subject = Pick<HistoryFilter, 'key' | 'id'>;

export interface Reading {
  /** Oldest first. */
  events: HistoryEvent[];
  /** The cursor of the events before these, if there may be any. */
  older: string | null;
  follow: string;
}

class Reader {
  /** Whether a `read` adds what has happened since the one before. */
  isFollowing = true;
  #reading?: Reading;
  #wantsOlder = false;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly destination: string,
    private readonly subject: Subject,
  ) {}

  /** The next `read` also fetches the events before those that it has. */
  wantOlder(): void {
    this.#wantsOlder = true;
  }

  /** Reads take turns, since each goes on from the cursors of the one before. */
  read(): Promise<Reading> {
    const update = () => this.#update();
    const turn = this.#turn.then(update, update);
    this.#turn = turn;
    return turn;
  }

  async #update(): Promise<Reading> {
    const known = this.#reading;
    let reading = known && this.isFollowing ? await this.#withNewer(known) : known;
    // Following may have been turned off during that call.
    if (!this.isFollowing) reading = known;
    if (!reading || reading.events.length > MOST_EVENTS_FOLLOWED) reading = await this.#before();
    else if (this.#wantsOlder && reading.older !== null) {
      const { events, older } = await this.#before(reading.older);
      reading = { ...reading, events: [...events, ...reading.events], older };
      this.#wantsOlder = false;
    }
    this.#reading = reading;
    return reading;
  }

  /** Undefined if so much has happened that it is better to start again from the newest. */
  async #withNewer(reading: Reading): Promise<Reading | undefined> {
    const listing = admin().history(this.destination, this.subject);
    const { items, next, follow } = await listing.page({ cursor: reading.follow, limit: FOLLOWED_AT_ONCE });
    if (items.length === FOLLOWED_AT_ONCE) return undefined;
    const events = items.length > 0 ? [...reading.events, ...items] : reading.events;
    return { ...reading, events, follow: next ?? follow };
  }

  async #before(cursor?: string): Promise<Reading> {
    const listing = admin().history(this.destination, { ...this.subject, order: 'newest' });
    let { items, next, follow } = await listing.page({ cursor, limit: PAGE_EVENTS });
    for (let calls = 1; next !== null && items.length < PAGE_EVENTS && calls < MOST_CALLS; calls++) {
      const more = await listing.page({ cursor: next, limit: PAGE_EVENTS - items.length });
      [items, next] = [[...items, ...more.items], more.next];
    }
    return { events: items.toReversed(), older: next, follow };
  }
}

/** A new `revision` starts afresh, because a change of the destination can outdate the cursors. */
export function useHistory(
  { name, revision }: { name: string; revision: number },
  subject: Subject,
): Polled<Reading> & { showOlder(): void; isFollowing: boolean; toggleFollowing(): void } {
  const identity = [name, revision, subject.key, subject.id];
  const reader = useMemo(() => new Reader(name, subject), identity);
  const [isFollowing, setFollowing] = useState(true);
  reader.isFollowing = isFollowing;
  const polled = usePoll(() => reader.read(), identity, isFollowing ? PERIOD_MS : RESTING_PERIOD_MS);
  function toggleFollowing(): void {
    setFollowing(!isFollowing);
    polled.refresh();
  }
  function showOlder(): void {
    reader.wantOlder();
    polled.refresh();
  }
  return { ...polled, showOlder, isFollowing, toggleFollowing };
}
