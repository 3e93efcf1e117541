import type { Audit, Cluster } from '@seriatim/cluster';
import { type Request, SlotDropped, spread } from '@seriatim/store';
import type { Detail } from './dispatch/delivery.js';
import { Feed } from './dispatch/feed.js';
import { historyGivenUp } from './history/shedding.js';
import { Placement } from './intake/placement.js';
import { ordersFor } from './partition/orders.js';
import { type KeyEvent, Partition, type PartitionEvent, type PartitionHooks } from './partition/partition.js';
import { partitionSettings } from './partition/partition-settings.js';
import { HandOvers } from './pipelines/hand-overs.js';
import { type DestinationSettings, sortsByTime } from './settings/destination.js';
import type { DestinationRecord } from './settings/record.js';
import { formatDatetime } from './sources/index.js';

export const DESTINATION = 'destination';

interface Origin {
  name: string;
  /** It stands for a shared subscription, whose messages may have no key. */
  isShare: boolean;
  record: DestinationRecord;
  revision: number;
  /** All that this node knows, for its routes. */
  destinations: ReadonlyMap<string, Destination>;
}

/** One destination as this node runs it. It ties together its partitions, its intake, its groups' feeds and its hand-overs. */
export class Destination {
  readonly name: string;
  readonly isShare: boolean;
  /** One for each slot. Keys are spread over the first `settings.partitions`. */
  readonly partitions: Partition[] = [];
  readonly feeds = new Map<string, Feed<Destination>>();
  record: DestinationRecord;
  revision: number;
  placement: Placement;
  handOvers: HandOvers | undefined;
  private readonly destinations: ReadonlyMap<string, Destination>;
  private dropped = false;
  private readonly hooks: PartitionHooks;

  constructor(
    readonly cluster: Cluster,
    { name, isShare, record, revision, destinations }: Origin,
    onKeyEvent: (event: KeyEvent) => void,
  ) {
    this.name = name;
    this.destinations = destinations;
    this.isShare = isShare;
    this.record = record;
    this.revision = revision;
    this.placement = new Placement(record.settings, isShare);
    this.hooks = {
      isShare,
      gather: (partition) => this.gather(partition),
      onTrouble: (partition) => {
        for (const feed of this.feeds.values()) feed.passOver(partition);
        this.handOvers?.feed.passOver(partition);
      },
      onEvent: (event) => {
        if (event[0] === 'event') onKeyEvent(event[1]);
        else if (event[0] === 'answer') this.onAnswer(event);
        else cluster.warnings.note(historyGivenUp(name));
      },
      hasConsumers: () =>
        this.handOvers !== undefined || [...this.feeds.values()].some((feed) => feed.hasConsumers),
      wasDropped: () => cluster.changes.catchUp().then(() => this.dropped),
    };
    this.apply();
  }

  get tag(): string {
    return this.record.tag;
  }

  get isDropped(): boolean {
    return this.dropped;
  }

  get settings(): DestinationSettings {
    return this.record.settings;
  }

  configure(record: DestinationRecord, revision: number): void {
    this.record = record;
    this.revision = revision;
    this.placement = new Placement(record.settings, this.isShare);
    this.apply();
  }

  partitionAt(index: number): Partition {
    const partition = this.partitions[index];
    if (!partition) throw new RangeError(`${this.name} has no partition ${index}`);
    return partition;
  }

  partitionOf(key: string, among = this.settings.partitions): Partition {
    return this.partitionAt(spread(key, among));
  }

  formatSequence(sequence: number): string {
    return this.sequenceTime(sequence) ?? String(sequence);
  }

  /** The instant that a sequence number stands for, in ISO 8601, if the destination sorts by time. */
  sequenceTime(sequence: number | false | undefined): string | undefined {
    return typeof sequence === 'number' && sortsByTime(this.settings) ? formatDatetime(sequence) : undefined;
  }

  /**
   * Replaces its record, or removes it, if it is still at `revision`. Resolves with whether it was.
   * The partitions have the new settings by then, whichever node fires their deadlines.
   */
  async commit(record: DestinationRecord | undefined, revision: number, audit?: Audit): Promise<boolean> {
    const isCommitted = await this.cluster.changes.swap(
      { kind: DESTINATION, name: this.name },
      record,
      revision,
      audit,
    );
    await this.flushed();
    return isCommitted;
  }

  /**
   * Resolves when its partitions have applied all that this node has sent them, or it has been deleted.
   * It does not wait for one that is faulty or stalled, where all that stays in line.
   */
  async flushed(): Promise<void> {
    try {
      await Promise.all(this.partitions.map(({ lane }) => lane.caughtUp()));
    } catch (error) {
      if (!(error instanceof SlotDropped)) throw error;
    }
  }

  /** Deletes all that it holds. */
  async drop(): Promise<void> {
    this.dropped = true;
    this.feeds.clear();
    this.handOvers = undefined;
    await Promise.all(this.partitions.map(({ lane }) => this.cluster.lanes.drop(lane)));
  }

  private apply(): void {
    const { partitions, feeds, record } = this;
    while (partitions.length < record.slots) {
      partitions.push(new Partition(this.cluster, `${record.tag}:${partitions.length}`, this.hooks));
    }
    partitions.forEach(({ lane, room }, index) => {
      room.forget();
      const settings = partitionSettings(record, this.isShare, index);
      lane.send({ operation: ['configure', this.revision, settings, ordersFor(record, index)], mends: true });
    });

    const { groups } = record.settings;
    for (const name of feeds.keys()) if (!Object.hasOwn(groups, name)) feeds.delete(name);
    for (const [name, settings] of Object.entries(groups)) {
      const feed = feeds.get(name) ?? new Feed<Destination>(this, name, settings);
      feeds.set(name, feed);
      feed.configure(settings);
    }
    if (record.handsOver) this.handOvers ??= new HandOvers(this, this.destinations);
    this.handOvers?.feed.configure(this.handOvers.feed.settings);
  }

  private gather(partition: Partition): Request[] {
    const requests: Request[] = [];
    for (const feed of this.feeds.values()) feed.gather(partition, requests);
    this.handOvers?.feed.gather(partition, requests);
    return requests;
  }

  private onAnswer([, group, key, position, attempt, answer, reason, hasTakenEffect, waitMs]: Extract<
    PartitionEvent,
    { 0: 'answer' }
  >): void {
    const detail: Detail = waitMs === undefined ? reason || '' : [reason || '', waitMs];
    this.feeds.get(group)?.onAnswer({ key, position, attempt }, answer, detail, hasTakenEffect);
  }
}
