import {
  Bundle,
  type Lane,
  type Lanes,
  type Lease,
  type Onlooker,
  type Operation,
  type Patience,
  parseStored,
  Slot,
  type Store,
  StoreUnavailable,
} from '@seriatim/store';
import { type Entry, type Follower, Replica, splitId } from './replica.js';
import {
  type Action,
  FULL,
  type HistoryRecord,
  type OwnedStep,
  type OwnedWrite,
  type Swap,
  wire,
} from './wire.js';

const lua = new URL('../lua/', import.meta.url);
const commit = new Bundle(lua, 'commit', { wire });
const read = new Bundle(lua, 'read', { wire, isReadOnly: true });
const slot = new Slot('changes', [
  'log',
  'entries',
  'children',
  'removed',
  'epochs',
  'owned',
  'shelves',
  'history',
]);

const OWNED = "a session's entry in the change log";

/** An owner has a handful of entries as a rule. */
const OWNER_COST = { work: 16, bytes: 0 };

/** Whoever asked is told that the log is faulty. The clearing away of what has ended has nobody to tell, and waits. */
const patienceOf = (name: string): Patience => (name === 'disown' || name === 'reap' ? 'always' : 'stall');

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
  /** Nodes hold the entry only while they use this shelf. Without one, every node holds it. */
  shelf?: string;
  /** A full Redis is not to take it. */
  needsRoom?: boolean;
}

/** Who made a change, and whatever else the history should say of it. It must hold no secret. */
export interface Audit {
  by: string;
  detail?: Record<string, unknown>;
}

export interface Change extends Reference, Audit {
  revision: number;
  action: Action;
  at: string;
}

/** The log's first entry. */
const CREATED: Reference = { kind: 'cluster', name: 'created' };

const idOf = ({ kind, name }: Reference) => `${kind}\0${name}`;
const jsonOf = (value: unknown) => (value === undefined ? undefined : JSON.stringify(value));
/** An owner may have other fields, which are not sent. */
const fenceOf = ({ name, epoch }: Owner) => ({ name, epoch });

/** The entries of one kind, for one who is no node. */
export async function storedEntries<Value>(onlooker: Onlooker, kind: string): Promise<Entry<Value>[]> {
  const entries: Entry<Value>[] = [];
  const replica = new Replica((question) => onlooker.ask(read, slot, question));
  replica.followers.set(kind, (entry) => entry && entries.push(entry));
  await replica.loadSnapshot();
  return entries;
}

/**
 * Named entries that are the same on every node. A change is committed to Redis first, and takes effect
 * on each node, the author too, only when that node reads it from the log.
 */
export class ChangeLog {
  readonly replica: Replica;
  private readonly lane: Lane;
  private reading: Promise<void> | undefined;
  private nextReading: Promise<void> | undefined;

  constructor(
    private readonly store: Store,
    private readonly lease: Lease,
    private readonly lanes: Lanes,
  ) {
    this.lane = lanes.open({ slot, script: commit, patienceOf });
    this.replica = new Replica((question) => this.ask(question));
  }

  /** The last change applied on this node. */
  get revision(): number {
    return this.replica.revision;
  }

  /** Call before `load`. */
  follow<Value>(kind: string, follower: Follower<Value>): void {
    this.replica.followers.set(kind, follower);
  }

  async load(): Promise<void> {
    await this.lane.call(['open', idOf(CREATED)]);
    await this.replica.loadSnapshot();
    await this.replica.readToHead();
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
    this.reading = this.readNews().finally(() => {
      this.reading = undefined;
    });
    this.lease.supervise(this.reading);
    return this.reading;
  }

  /**
   * Sets an entry, or removes it if `value` is undefined, provided that its revision is `expected`:
   * 0 for no entry, 'never' for a name that has never been used. Resolves with whether it was.
   */
  async swap(entry: Reference, value: unknown, expected: Swap['expected'], audit?: Audit): Promise<boolean> {
    const swap: Swap = { id: idOf(entry), json: jsonOf(value), expected, audit: jsonOf(audit) };
    const revision = await this.lane.call<number | false>(['swap', swap]);
    await this.catchUp();
    return revision !== false;
  }

  /** Resolves with false if the owner has moved on to a later epoch, and with 'full' if there is no room. */
  async setOwned(owner: Owner, change: OwnedChange): Promise<boolean | typeof FULL> {
    const { value, parent, shelf, needsRoom } = change;
    const write: OwnedWrite = {
      id: idOf(change),
      json: jsonOf(value),
      parent: parent && { id: idOf(parent), json: jsonOf(parent.value) },
      shelf,
      needsRoom,
    };
    const cost = { work: 16, bytes: (write.json?.length ?? 0) * 3 };
    const outcome = await this.lane.call(['setOwned', fenceOf(owner), write], cost);
    return outcome === FULL ? FULL : outcome !== false;
  }

  /** After 'full': resolves with true if history has been given up, and there is room now. */
  makeRoom(): Promise<boolean> {
    return this.lanes.makeRoom(slot);
  }

  /** Fences out the owner's earlier epochs and gives its values; undefined if it is fenced out itself. */
  async takeOver<Value>(owner: Owner): Promise<Value[] | undefined> {
    const values = await this.lane.call<string[] | false>(['takeOver', fenceOf(owner)], OWNER_COST);
    return values ? values.map((json) => parseStored<Value>(json, OWNED)) : undefined;
  }

  /** The owner's values, for one who only looks. */
  async valuesOf<Value>(owner: string): Promise<Value[]> {
    const values: Value[] = [];
    for (let after: string | false = ''; after !== false; ) {
      const step: OwnedStep = await this.ask(['owned', owner, after]);
      values.push(...step.values.map((json) => parseStored<Value>(json, OWNED)));
      after = step.cursor;
    }
    return values;
  }

  /** Removes all of an owner's entries. */
  async disown(owner: string): Promise<void> {
    let done = false;
    while (!done) done = await this.lane.call<boolean>(['disown', owner], OWNER_COST);
  }

  /** Changes to the configuration after a revision, oldest first. With `before`, those below it, newest first. */
  async history(since: number, count: number, before?: number): Promise<Change[]> {
    const records = await this.ask<HistoryRecord[]>(['history', since, count, before ?? false]);
    return records.map(({ revision, id, action, at, audit }) => {
      const [kind, name] = splitId(id);
      return {
        revision,
        at: new Date(at).toISOString(),
        kind,
        name,
        action,
        ...parseStored<Audit>(audit, 'the history of changes'),
      };
    });
  }

  /** How many records the log has, and how many entries have an owner. */
  size(): Promise<{ records: number; owned: number }> {
    return this.ask(['size']);
  }

  /** Drops all but the last `keep` records. */
  async compact(keep: number): Promise<void> {
    let done = false;
    while (!done) done = await this.lane.call<boolean>(['compact', keep]);
  }

  /** Every wave of publishes comes here, and as a rule there is no news. A plain read shows that for less than a script. */
  private async readNews(): Promise<void> {
    const counters = await this.lease.persist(() => this.store.counters(slot));
    if (!this.replica.isCurrent(counters)) await this.replica.readToHead();
    else if (!this.lease.held) throw new StoreUnavailable('this node has lost its lease');
  }

  private async ask<Answer>(question: Operation): Promise<Answer> {
    const [answer] = await this.lease.persist(() => this.store.ask<Answer>(read, slot, question));
    if (!this.lease.held) throw new StoreUnavailable('this node has lost its lease');
    return answer;
  }
}
