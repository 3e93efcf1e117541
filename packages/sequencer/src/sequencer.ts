import type { Cluster, Entry, OwnedChange } from '@seriatim/cluster';
import { FilterTree, overlaps } from '@seriatim/protocol';
import { DESTINATION, Destination } from './destination.js';
import type { Feed } from './dispatch/feed.js';
import { Shedding } from './history/shedding.js';
import { KeyLog } from './key-log.js';
import { type KeyEvent, partitionSlot } from './partition/partition.js';
import { destinationSettings } from './settings/destination.js';
import type { DestinationRecord } from './settings/record.js';
import { isFromHost } from './sparkplug/topics.js';
import { Budgets } from './workload/budgets.js';

const SHARE = 'share';

interface ShareRecord {
  maxQueuedMessages: number;
  maxQueuedBytes: number;
}

type KeyEventListener = (destination: Destination, event: KeyEvent) => void;

type ChangeListener = (changed: Destination | undefined) => void;

const NONE: readonly Destination[] = [];

const isSparkplug = ({ settings }: Destination) => settings.sparkplug === true;

/** The destinations and shared subscriptions that this node knows, kept in step with the change log. */
export class Sequencer {
  readonly destinations = new Map<string, Destination>();
  private readonly shares = new Map<string, Destination>();
  private byFilter = new FilterTree<Destination[]>();
  private standIns = new Map<string, Feed>();
  private byFullName = new Map<string, Feed>();
  /** By shared subscription, once it has been asked for. */
  private readonly namesakes = new Map<string, Feed | undefined>();
  private isIndexed = true;
  private readonly eventListeners: KeyEventListener[] = [];
  private readonly listeners: ChangeListener[] = [];
  readonly budgets: Budgets;

  constructor(private readonly cluster: Cluster) {
    cluster.changes.follow<DestinationRecord>(DESTINATION, (entry, previous) => {
      this.update(this.destinations, entry ?? previous, entry?.value);
      this.isIndexed = false;
      for (const listener of this.listeners) listener(entry && this.destinations.get(entry.name));
    });
    this.budgets = new Budgets(cluster, this);
    const keyLog = new KeyLog(cluster.log);
    this.onKeyEvent(({ name }, event) => keyLog.write(name, event));
    cluster.lease.onEnd(() => keyLog.endPeriod());
    const shedding = new Shedding(cluster, this.destinations);
    cluster.lanes.relieveWith((server) => shedding.relieve(server));
    cluster.housekeeping.afterCrash(() => this.dropOrphans());
    cluster.changes.follow<ShareRecord>(SHARE, (entry, previous) => {
      this.update(this.shares, entry ?? previous, entry && shareRecord(entry));
      if (previous) this.namesakes.delete(previous.name);
    });
  }

  /** Calls `listener` for what happens to keys in this node's calls. */
  onKeyEvent(listener: KeyEventListener): void {
    this.eventListeners.push(listener);
  }

  /** Calls `listener` whenever a destination has been created, changed or deleted. */
  onChange(listener: ChangeListener): void {
    this.listeners.push(listener);
  }

  /** The destinations that capture a topic. One for Sparkplug leaves out commands and STATE. */
  match(topic: string): readonly Destination[] {
    if (!this.isIndexed) this.index();
    const found = this.byFilter.match(topic);
    const matching = found.length > 1 ? [...new Set(found.flat())] : (found[0] ?? NONE);
    return matching.some(isSparkplug) && isFromHost(topic)
      ? matching.filter((each) => !isSparkplug(each))
      : matching;
  }

  /**
   * The group that takes the place of the shared subscription `NAME/FILTER`. Either NAME is `DESTINATION:GROUP` and
   * FILTER covers the group's topics, or NAME is a group of a destination that has just that filter.
   */
  standIn(share: string): Feed | undefined {
    if (!this.isIndexed) this.index();
    const divide = share.indexOf('/');
    const named = this.byFullName.get(share.slice(0, divide));
    return named && !named.topicOutside(share.slice(divide + 1)) ? named : this.standIns.get(share);
  }

  /** A group that the shared subscription `NAME/FILTER` is not, though it has that name and some of those topics. */
  namesakeOf(share: string): Feed | undefined {
    if (this.standIn(share) || !this.shares.has(share)) return undefined;
    if (!this.namesakes.has(share)) {
      const [name = '', ...filter] = share.split('/');
      const named = [...this.destinations.values()].map(({ feeds }) => feeds.get(name));
      const isNear = (feed: Feed | undefined) =>
        feed?.destination.settings.topics.some((topic) => overlaps(filter, topic.split('/')));
      this.namesakes.set(share, [this.byFullName.get(name), ...named].find(isNear));
    }
    return this.namesakes.get(share);
  }

  /** The queue of the shared subscription `GROUP/FILTER`. */
  share(name: string): Destination | undefined {
    return this.shares.get(name);
  }

  /** The partition that a slot is, if it is one of a destination. */
  partitionIn(tag: string): { destination: string; partition: number } | undefined {
    const [, name = '', , index] = tag.split(':');
    const partition = Number(index);
    return this.destinations.get(name)?.partitions[partition]?.slot.tag === tag
      ? { destination: name, partition }
      : undefined;
  }

  /** As the parent of each member's subscription, this keeps the queue for as long as it has members. */
  shareEntry(
    name: string,
    { maxQueuedMessages, maxQueuedBytes }: ShareRecord,
  ): NonNullable<OwnedChange['parent']> {
    return { kind: SHARE, name, value: { maxQueuedMessages, maxQueuedBytes } };
  }

  /** Resolves when this node has no hand-over under way, and takes no more. */
  async drain(): Promise<void> {
    await Promise.all([...this.destinations.values()].map(({ handOvers }) => handOvers?.drain()));
  }

  private update(
    known: Map<string, Destination>,
    entry: Entry<unknown> | undefined,
    record: DestinationRecord | undefined,
  ): void {
    if (!entry) return;
    const { name, revision } = entry;
    const current = known.get(name);
    if (current && current.tag === record?.tag) {
      current.configure(record, revision);
      return;
    }
    known.delete(name);
    if (current) this.cluster.lease.supervise(current.drop());
    if (!record) return;
    const isShare = known === this.shares;
    const destination: Destination = new Destination(
      this.cluster,
      { name, isShare, record, revision, destinations: this.destinations },
      (event) => {
        if (!isShare) for (const listener of this.eventListeners) listener(destination, event);
      },
    );
    known.set(name, destination);
  }

  /** A node may have died between a deletion and the dropping of its slots. */
  private async dropOrphans(): Promise<void> {
    const { store, changes } = this.cluster;
    const tags = [...(await store.tags('destination:')), ...(await store.tags('share:'))];
    // Only now, so that whatever made one of those slots is known here.
    await changes.catchUp();
    const living = new Set([...this.destinations.values(), ...this.shares.values()].map(({ tag }) => tag));
    for (const tag of tags)
      if (!living.has(tag.slice(0, tag.lastIndexOf(':')))) await store.drop(partitionSlot(tag));
  }

  private index(): void {
    this.byFilter = new FilterTree();
    this.standIns = new Map();
    this.byFullName = new Map();
    this.namesakes.clear();
    // By name, so that every node picks the same one if several could stand in for a shared subscription.
    for (const [, destination] of [...this.destinations].sort(([a], [b]) => (a < b ? 1 : -1))) {
      for (const [group, feed] of destination.feeds)
        this.byFullName.set(`${destination.name}:${group}`, feed);
      const filters = new Set(destination.settings.topics);
      for (const filter of filters) {
        this.byFilter.set(filter, [...(this.byFilter.get(filter) ?? []), destination]);
        if (filters.size > 1) continue;
        for (const [group, feed] of destination.feeds) this.standIns.set(`${group}/${filter}`, feed);
      }
    }
    this.isIndexed = true;
  }
}

/** A shared subscription is a fifo destination that the broker routes to, and that never gives up. */
function shareRecord({ revision, value }: Entry<ShareRecord>): DestinationRecord {
  const settings = destinationSettings.parse({
    topics: ['#'],
    key: 'property:seriatim-key',
    maxMessages: value.maxQueuedMessages,
    maxBytes: `${value.maxQueuedBytes}B`,
    groups: { default: { maxAttempts: Number.MAX_SAFE_INTEGER } },
  });
  return { tag: `share:${revision}`, settings, shape: 0, slots: 1, secret: '' };
}
