import { type Operation, parseStored, StoreUnavailable } from '@seriatim/store';
import { COMMON_SHELF, type LogRecord, RECORD, type ShelfStep } from './wire.js';

/** Shelves that a node holds at once. Most are empty: they say that nobody subscribes to a topic. */
const MOST_SHELVES = 100_000;

interface News {
  head: number;
  /** Of the record at the head. */
  stamp: number;
  records: LogRecord[];
  shelved: number;
}

export interface Entry<Value> {
  name: string;
  value: Value;
  /** The change that last wrote this entry. */
  revision: number;
}

/** Told of each change to one kind of entry, in order. `entry` is undefined when it was removed or let go. */
export type Follower<Value> = (entry: Entry<Value> | undefined, previous: Entry<Value> | undefined) => void;

interface Shelf {
  entries: Map<string, Entry<never>> | undefined;
  isLoaded: boolean;
  isUsed: boolean;
}

export function splitId(id: string): [kind: string, name: string] {
  const divide = id.indexOf('\0');
  return [id.slice(0, divide), id.slice(divide + 1)];
}

/** A record that is newer than any entry. */
const removalOf = (id: string, shelf: string): LogRecord => [Number.POSITIVE_INFINITY, id, false, shelf];

/** This node's copy of the change log's entries: all of the common shelf, and the other shelves that it uses. */
export class Replica {
  revision = 0;
  /** The names of the shelves that this node never reads begin with this. Set it before the log is loaded. */
  unusedShelves: string | false = false;
  /** Whether any entry lies on a shelf other than those and the common one. */
  hasShelves = false;
  readonly followers = new Map<string, Follower<never>>();
  /** Of the record at `revision`, once it is known. */
  private stamp: number | undefined;
  private readonly common: Shelf = { entries: undefined, isLoaded: true, isUsed: true };
  private readonly shelves = new Map<string, Shelf>();

  constructor(private readonly ask: <Answer>(question: Operation) => Promise<Answer>) {}

  get shelfCount(): number {
    return this.shelves.size;
  }

  /** Whether this copy is at the head of a log that has these counters (see lua/commit.lua). */
  isCurrent({ revision, stamp }: Partial<Record<string, number>>): boolean {
    return revision === this.revision && stamp !== undefined && stamp === this.stamp;
  }

  async readToHead(): Promise<void> {
    for (;;) {
      const {
        head,
        records,
        shelved,
        stamp: headStamp,
      } = await this.ask<News>(['since', this.revision, this.unusedShelves]);
      if (head < this.revision) {
        throw new StoreUnavailable(`Redis lost data: the change log went back to revision ${head}`);
      }
      this.hasShelves = shelved > 0;
      if (head > this.revision && records[0]?.[RECORD.revision] !== this.revision + 1) {
        await this.loadSnapshot();
        continue;
      }
      const stamp = records[0]?.[RECORD.previous] ?? headStamp;
      if (stamp !== (this.stamp ?? stamp)) {
        throw new StoreUnavailable(
          `Redis lost data: the change log was rewritten at or before revision ${this.revision}`,
        );
      }
      this.stamp = stamp;
      for (const record of records) {
        this.apply(record);
        this.revision = record[RECORD.revision];
        this.stamp = record[RECORD.stamp];
      }
      if (this.revision >= head) return;
    }
  }

  /**
   * The snapshot is read in steps while it changes. Replaying the log from where the first step found it
   * mends that, since `apply` ignores a record that is older than the entry.
   */
  async loadSnapshot(): Promise<void> {
    const gone = new Set(this.common.entries?.keys());
    let start: number | undefined;
    let cursor: string | false = false;
    do {
      const step: ShelfStep = await this.ask(['shelves', [COMMON_SHELF], cursor]);
      start ??= step.head;
      cursor = step.cursor;
      for (const record of step.records) {
        gone.delete(record[RECORD.id]);
        this.apply(record);
      }
    } while (cursor);
    for (const id of gone) this.apply(removalOf(id, COMMON_SHELF));
    for (const name of this.shelves.keys()) this.letGo(name);
    this.revision = start;
    this.stamp = undefined;
  }

  /** Whether a shelf is held, and so current. Asking keeps it. */
  use(name: string): boolean {
    const shelf = this.shelves.get(name);
    if (shelf) shelf.isUsed = true;
    return shelf?.isLoaded === true;
  }

  /** Reads shelves, and keeps them current from then on. One fetch at a time. Check with `use` afterwards. */
  async fetch(names: string[]): Promise<void> {
    for (const name of this.shelves.keys()) {
      if (this.shelves.size + names.length <= MOST_SHELVES) break;
      this.letGo(name);
    }
    // From here on the log's records for them are applied, so none falls between the two.
    const loading = names.map((name): [string, Shelf] => [
      name,
      { entries: undefined, isLoaded: false, isUsed: true },
    ]);
    for (const [name, shelf] of loading) this.shelves.set(name, shelf);
    let cursor: string | false = false;
    while (loading.length > 0) {
      const step: ShelfStep = await this.ask(['shelves', loading.map(([name]) => name), cursor]);
      // An answer that the log has overtaken may hold an entry whose removal was already applied.
      if (step.head < this.revision) continue;
      for (const record of step.records) this.apply(record);
      for (const [, shelf] of loading.splice(0, step.finished)) shelf.isLoaded = true;
      cursor = step.cursor;
    }
  }

  /** Lets go of the shelves that were not used since the last call. */
  letUnusedGo(): void {
    for (const [name, shelf] of this.shelves) {
      if (!shelf.isUsed) this.letGo(name);
      shelf.isUsed = false;
    }
  }

  private letGo(name: string): void {
    for (const id of this.shelves.get(name)?.entries?.keys() ?? []) this.apply(removalOf(id, name));
    this.shelves.delete(name);
  }

  private apply(record: LogRecord): void {
    const {
      [RECORD.revision]: revision,
      [RECORD.id]: id,
      [RECORD.json]: json,
      [RECORD.shelf]: shelfName,
    } = record;
    const shelf = shelfName === COMMON_SHELF ? this.common : this.shelves.get(shelfName);
    if (!shelf) return;
    const [kind, name] = splitId(id);
    const follower = this.followers.get(kind);
    const previous = shelf.entries?.get(id);
    if (!follower || (previous ? previous.revision >= revision : !json)) return;
    const entry = json
      ? { name, value: parseStored<never>(json, `the change log's ${kind} ${name}`), revision }
      : undefined;
    shelf.entries ??= new Map();
    if (entry) shelf.entries.set(id, entry);
    else shelf.entries.delete(id);
    follower(entry, previous);
  }
}
