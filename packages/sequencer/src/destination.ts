import type { Cluster } from '@seriatim/cluster';
import { milliseconds } from '@seriatim/settings';
import { type Request, spread } from '@seriatim/store';
import { Feed } from './feed.js';
import { Partition } from './partition.js';
import { partitionSettings } from './partition-settings.js';
import type { DestinationSettings } from './settings.js';
import { compileKey, compileSequence, type Fields, formatDatetime } from './sources/index.js';

export interface DestinationIdentity {
  name: string;
  /** Names its slots. A destination that is deleted and made again has another. */
  tag: string;
  /** It stands for a shared subscription, whose messages may have no key. */
  isShare: boolean;
}

/** One destination as this node runs it. */
export class Destination {
  readonly name: string;
  readonly tag: string;
  readonly isShare: boolean;
  readonly partitions: readonly Partition[];
  readonly feeds = new Map<string, Feed>();
  readKey: (fields: Fields) => string;
  readSequence: ((fields: Fields) => number) | undefined;
  private dropped = false;

  constructor(
    private readonly cluster: Cluster,
    { name, tag, isShare }: DestinationIdentity,
    public settings: DestinationSettings,
    public revision: number,
  ) {
    this.name = name;
    this.tag = tag;
    this.isShare = isShare;
    this.readKey = compileKey(settings.key);
    const hooks = {
      gather: (partition: Partition) => this.gather(partition),
      hasConsumers: () => [...this.feeds.values()].some((feed) => feed.hasConsumers),
      wasDropped: () => cluster.changes.catchUp().then(() => this.dropped),
    };
    this.partitions = Array.from(
      { length: settings.partitions },
      (_, index) => new Partition(cluster, `${tag}:${index}`, hooks),
    );
    this.configure(settings, revision);
  }

  configure(settings: DestinationSettings, revision: number): void {
    this.settings = settings;
    this.revision = revision;
    const { sequence, sequenceType = 'number' } = settings;
    this.readSequence = sequence === undefined ? undefined : compileSequence(sequence, sequenceType);
    const json = partitionSettings(settings);
    for (const { lane } of this.partitions) lane.send({ operation: ['configure', revision, json] });

    for (const name of this.feeds.keys()) if (!Object.hasOwn(settings.groups, name)) this.feeds.delete(name);
    for (const [name, group] of Object.entries(settings.groups)) {
      const feed = this.feeds.get(name) ?? new Feed(this, name);
      feed.prefetch = group.prefetch;
      feed.ackTimeoutMs = this.isShare ? Number.POSITIVE_INFINITY : milliseconds(group.ackTimeout);
      this.feeds.set(name, feed);
    }
  }

  partitionAt(index: number): Partition {
    const partition = this.partitions[index];
    if (!partition) throw new RangeError(`${this.name} has no partition ${index}`);
    return partition;
  }

  partitionOf(key: string): Partition {
    return this.partitionAt(spread(key, this.partitions.length));
  }

  formatSequence(sequence: number): string {
    return this.settings.sequenceType === 'datetime' ? formatDatetime(sequence) : String(sequence);
  }

  /** Deletes all that it holds. */
  async drop(): Promise<void> {
    this.dropped = true;
    this.feeds.clear();
    await Promise.all(this.partitions.map(({ lane }) => this.cluster.lanes.drop(lane)));
  }

  private gather(partition: Partition): Request[] {
    const requests: Request[] = [];
    for (const feed of this.feeds.values()) feed.gather(partition, requests);
    return requests;
  }
}
