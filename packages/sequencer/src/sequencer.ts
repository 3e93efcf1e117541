import type { Cluster, Entry, OwnedChange } from '@seriatim/cluster';
import { FilterTree } from '@seriatim/protocol';
import { Destination, type DestinationIdentity } from './destination.js';
import type { Feed } from './feed.js';
import { type DestinationSettings, destinationSettings } from './settings.js';

export const DESTINATION = 'destination';
const SHARE = 'share';

/** A destination's entry in the change log. */
export interface DestinationRecord {
  tag: string;
  settings: DestinationSettings;
}

interface ShareRecord {
  maxQueuedMessages: number;
  maxQueuedBytes: number;
}

const NONE: readonly Destination[] = [];

/** The destinations and shared subscriptions that this node knows, kept in step with the change log. */
export class Sequencer {
  readonly destinations = new Map<string, Destination>();
  private readonly shares = new Map<string, Destination>();
  private byFilter = new FilterTree<Destination[]>();
  private standIns = new Map<string, Feed>();
  private isIndexed = true;
  private readonly listeners: (() => void)[] = [];

  constructor(private readonly cluster: Cluster) {
    cluster.changes.follow<DestinationRecord>(DESTINATION, (entry, previous) => {
      const next = entry && { ...entry.value, isShare: false };
      this.update(this.destinations, entry ?? previous, next);
      this.isIndexed = false;
      for (const listener of this.listeners) listener();
    });
    cluster.changes.follow<ShareRecord>(SHARE, (entry, previous) => {
      const next = entry && {
        tag: `share:${entry.revision}`,
        isShare: true,
        settings: shareSettings(entry.value),
      };
      this.update(this.shares, entry ?? previous, next);
    });
  }

  /** Calls `listener` whenever a destination has been created, changed or deleted. */
  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** The destinations that capture a topic. */
  match(topic: string): readonly Destination[] {
    if (!this.isIndexed) this.index();
    const found = this.byFilter.match(topic);
    return found.length > 1 ? [...new Set(found.flat())] : (found[0] ?? NONE);
  }

  /** The destination's group that `GROUP/FILTER` names, where one has just that filter and that group. */
  standIn(share: string): Feed | undefined {
    if (!this.isIndexed) this.index();
    return this.standIns.get(share);
  }

  /** The queue of the shared subscription `GROUP/FILTER`. */
  share(name: string): Destination | undefined {
    return this.shares.get(name);
  }

  /** As the parent of each member's subscription, this keeps the queue for as long as it has members. */
  shareEntry(
    name: string,
    { maxQueuedMessages, maxQueuedBytes }: ShareRecord,
  ): NonNullable<OwnedChange['parent']> {
    return { kind: SHARE, name, value: { maxQueuedMessages, maxQueuedBytes } };
  }

  private update(
    known: Map<string, Destination>,
    entry: Entry<unknown> | undefined,
    next: (Omit<DestinationIdentity, 'name'> & { settings: DestinationSettings }) | undefined,
  ): void {
    if (!entry) return;
    const { name, revision } = entry;
    const current = known.get(name);
    if (current && current.tag === next?.tag) {
      current.configure(next.settings, revision);
      return;
    }
    known.delete(name);
    if (current) this.cluster.lease.supervise(current.drop());
    if (next) known.set(name, new Destination(this.cluster, { name, ...next }, next.settings, revision));
  }

  private index(): void {
    this.byFilter = new FilterTree();
    this.standIns = new Map();
    // By name, so that every node picks the same one if several could stand in for a shared subscription.
    for (const [, destination] of [...this.destinations].sort(([a], [b]) => (a < b ? 1 : -1))) {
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
function shareSettings({ maxQueuedMessages, maxQueuedBytes }: ShareRecord): DestinationSettings {
  return destinationSettings.parse({
    topics: ['#'],
    key: 'property:seriatim-key',
    maxMessages: maxQueuedMessages,
    maxBytes: `${maxQueuedBytes}B`,
    groups: { default: { maxAttempts: Number.MAX_SAFE_INTEGER } },
  });
}
