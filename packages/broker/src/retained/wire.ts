// What a node and the scripts of the retained messages say to each other. Lua has these constants as `Wire`
// (see store/src/wire.ts).
import { type Attached, layoutOf, type Packable } from '@seriatim/store';

/** A message that is to become its topic's retained one. */
export type Retention = {
  body: Attached;
  once: Packable | undefined;
  lifetimeMs: number | undefined;
  /** The length of the topic's history. */
  keep: number;
  /** A new topic is refused when this many have a retained message. */
  maxTopics: number;
  /** A bridge brought it, and keeps it from other brokers' bridges. */
  isBridged: boolean;
};

/** A message that is read. In a history it has an `index`, and `previous` is that of its topic's last, or 0. */
export const ENTRY = layoutOf('body', 'ageMs', 'index', 'previous', 'isBridged');

/** Where a search goes on. It is false before the first step and after the last. */
export type Cursor = string | number | false;

export interface EntryPage {
  /** One flat list of entries, since a subscription may match a great many. */
  entries: unknown[];
  next: Cursor;
}

export interface TrimmedStep {
  isTrimmed: boolean;
  next: Cursor;
}

export const wire = { entry: ENTRY };
