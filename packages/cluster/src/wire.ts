// What a node and the change log's scripts say to each other. Lua has these constants as `Wire` (see store/src/wire.ts).

/** The shelf that every node holds. */
export const COMMON_SHELF = '';

/** Where each field lies in a record of the log. These places are part of the stored format. */
export const RECORD = { revision: 0, id: 1, json: 2, shelf: 3, stamp: 4, previous: 5 } as const;

/**
 * One change. `json` is false for a removal, and `previous` is the stamp of the record before. An entry that is read
 * from its shelf has the same form, without the stamps.
 */
export type LogRecord = [
  revision: number,
  id: string,
  json: string | false,
  shelf: string,
  stamp?: number,
  previous?: number,
];

/** In place of an expected revision: the entry's name has never been used. */
export const NEVER_USED = 'never';

/** The answer to a write that needs room, when Redis has none. */
export const FULL = 'full';

/** Without `json`, it removes the entry. */
export type Swap = {
  id: string;
  json: string | undefined;
  /** The entry's revision, or 0 for no entry. */
  expected: number | typeof NEVER_USED;
  /** JSON for the history, which outlasts compaction. A change that is no news has none. */
  audit: string | undefined;
};

/** An `OwnedChange` of change-log.ts, as it is sent. */
export type OwnedWrite = {
  id: string;
  json: string | undefined;
  parent: { id: string; json: string | undefined } | undefined;
  shelf: string | undefined;
  needsRoom: boolean | undefined;
};

export interface ShelfStep {
  head: number;
  records: LogRecord[];
  /** How many of the shelves were read to their end. */
  finished: number;
  /** The id after which the next shelf goes on, or false if none is left. */
  cursor: string | false;
}

export interface OwnedStep {
  values: string[];
  cursor: string | false;
}

/** What the history says became of an entry. These words are stored. */
export const Action = { created: 'created', changed: 'changed', deleted: 'deleted' } as const;
export type Action = (typeof Action)[keyof typeof Action];

export interface HistoryRecord {
  revision: number;
  id: string;
  action: Action;
  at: number;
  audit: string;
}

export const wire = {
  commonShelf: COMMON_SHELF,
  record: RECORD,
  neverUsed: NEVER_USED,
  full: FULL,
  action: Action,
};
