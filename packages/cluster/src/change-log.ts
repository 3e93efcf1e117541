import {
  type Lane,
  type Lanes,
  type Lease,
  Script,
  Slot,
  type Store,
  StoreUnavailable,
} from '@seriatim/store';

const lua = new URL('../lua/', import.meta.url);
const commit = new Script(lua, 'commit');
const read = new Script(lua, 'read');
const slot = new Slot('changes', ['log', 'entries', 'children', 'removed', 'epochs', 'owned']);

/** An owner has a handful of entries as a rule. */
const OWNER_COST = { work: 16, bytes: 0 };

type LogRecord = [revision: number, id: string, json: string | false];

export interface Entry<Value> {
  name: string;
  value: Value;
  /** The change that last wrote this entry. */
  revision: number;
}

/** Told of each change to one kind of entry, in order. `entry` is undefined when it was removed. */
export type Follower<Value> = (entry: Entry<Value> | undefined, previous: Entry<Value> | undefined) => void;

/** Entries that belong to something that moves between nodes. A write from an earlier epoch is refused. */
export interface Owner {
  name: string;
  epoch: number;
}

export interface Reference {
  kind: string;
  name: string;
}

export interface OwnedChange extends Reference {
  /** Undefined removes the entry. */
  value?: unknown;
  /** An entry that exists for exactly as long as some entry names it as its parent. */
  parent?: Reference & { value: unknown };
}

const idOf = ({ kind, name }: Reference) => `${kind}\0${name}`;
const jsonOf = (value: unknown) => value !== undefined && JSON.stringify(value);

/**
 * Named entries that are the same on every node. A change is committed to Redis first, and takes effect
 * on each node, the author too, only when that node reads it from the log.
 */
export class ChangeLog {
  /** The last change applied on this node. */
  revision = 0;
  private readonly entries = new Map<string, Entry<never>>();
  private readonly followers = new Map<string, Follower<never>>();
  private readonly lane: Lane;
  private reading: Promise<void> | undefined;
  private nextReading: Promise<void> | undefined;

  constructor(
    private readonly store: Store,
    private readonly lease: Lease,
    lanes: Lanes,
  ) {
    this.lane = lanes.open({ slot, script: commit });
  }

  /** Call before `load`. */
  follow<Value>(kind: string, follower: Follower<Value>): void {
    this.followers.set(kind, follower);
  }

  async load(): Promise<void> {
    await this.lane.call(['open']);
    await this.loadSnapshot();
    await this.catchUp();
  }

  /** Resolves when every change that was committed before this call has been applied here. */
  catchUp(): Promise<void> {
    if (this.reading) {
      // That read began too early to count. Everyone who asks meanwhile shares the one after it.
      this.nextReading ??= this.reading.then(() => {
        this.nextReading = undefined;
        return this.catchUp();
      });
      return this.nextReading;
    }
    this.reading = this.readToHead().finally(() => {
      this.reading = undefined;
    });
    this.lease.supervise(this.reading);
    return this.reading;
  }

  /**
   * Sets an entry, or removes it if `value` is undefined, provided that its revision is `expected`:
   * 0 for no entry, 'never' for a name that has never been used. Resolves with whether it was.
   */
  async swap(entry: Reference, value: unknown, expected: number | 'never'): Promise<boolean> {
    const revision = await this.lane.call<number | false>(['swap', idOf(entry), jsonOf(value), expected]);
    await this.catchUp();
    return revision !== false;
  }

  /** Resolves with false if the owner has moved on to a later epoch. */
  async setOwned(owner: Owner, change: OwnedChange): Promise<boolean> {
    const { value, parent } = change;
    const json = jsonOf(value);
    const outcome = await this.lane.call(
      [
        'setOwned',
        owner.name,
        owner.epoch,
        idOf(change),
        json,
        parent ? idOf(parent) : false,
        jsonOf(parent?.value),
      ],
      { work: 4, bytes: json ? json.length * 3 : 0 },
    );
    return outcome !== false;
  }

  /** Fences out the owner's earlier epochs and gives its values; undefined if it is fenced out itself. */
  async takeOver<Value>(owner: Owner): Promise<Value[] | undefined> {
    const values = await this.lane.call<string[] | false>(['takeOver', owner.name, owner.epoch], OWNER_COST);
    return values ? values.map((json) => JSON.parse(json) as Value) : undefined;
  }

  /** Removes all of an owner's entries. */
  async disown(owner: string): Promise<void> {
    let done = false;
    while (!done) done = await this.lane.call<boolean>(['disown', owner], OWNER_COST);
  }

  private async readToHead(): Promise<void> {
    for (;;) {
      const [head, records] = await this.ask<[number, LogRecord[]]>('since', this.revision);
      if (head < this.revision) {
        throw new StoreUnavailable(`Redis lost data: the change log went back to revision ${head}`);
      }
      if (head > this.revision && records[0]?.[0] !== this.revision + 1) {
        await this.loadSnapshot();
        continue;
      }
      for (const record of records) {
        this.apply(record);
        [this.revision] = record;
      }
      if (this.revision >= head) return;
    }
  }

  /**
   * The snapshot is read in steps while it changes. Replaying the log from where the first step found it
   * mends that, since `apply` ignores a record that is older than the entry.
   */
  private async loadSnapshot(): Promise<void> {
    const gone = new Set(this.entries.keys());
    let start: number | undefined;
    let cursor: string | false = '0';
    while (cursor) {
      const step: [number, LogRecord[], string | false] = await this.ask('snapshot', cursor);
      start ??= step[0];
      cursor = step[2];
      for (const record of step[1]) {
        gone.delete(record[1]);
        this.apply(record);
      }
    }
    for (const id of gone) this.apply([Number.POSITIVE_INFINITY, id, false]);
    this.revision = start ?? 0;
  }

  private apply([revision, id, json]: LogRecord): void {
    const divide = id.indexOf('\0');
    const follower = this.followers.get(id.slice(0, divide));
    const previous = this.entries.get(id);
    if (!follower || (previous ? previous.revision >= revision : !json)) return;
    const entry = json
      ? { name: id.slice(divide + 1), value: JSON.parse(json) as never, revision }
      : undefined;
    if (entry) this.entries.set(id, entry);
    else this.entries.delete(id);
    follower(entry, previous);
  }

  private async ask<Answer>(question: string, argument: string | number): Promise<Answer> {
    const [answer] = await this.lease.persist(() => this.store.ask<Answer>(read, slot, [question, argument]));
    if (!this.lease.held) throw new StoreUnavailable('this node has lost its lease');
    return answer;
  }
}
