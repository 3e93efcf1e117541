import type { Cluster } from '@seriatim/cluster';
import type { Partition } from '../partition/partition.js';
import type { DestinationSettings, GroupSettings } from '../settings/destination.js';
import type { DestinationRecord } from '../settings/record.js';

/** What dispatch needs of the destination that a group's messages come from. */
export interface GroupSource {
  readonly name: string;
  readonly tag: string;
  readonly isShare: boolean;
  readonly settings: DestinationSettings;
  readonly record: Pick<DestinationRecord, 'secret' | 'paused' | 'replays'>;
  readonly revision: number;
  readonly partitions: readonly Partition[];
  readonly cluster: Pick<Cluster, 'lease' | 'log'>;
  partitionOf(key: string): Partition;
  formatSequence(sequence: number): string;
  /** Resolves when the partitions have heard all that was sent to them, such as a new consumer's priority. */
  flushed(): Promise<void>;
}

/** One group of one destination, with the settings that it has now. */
export interface Group {
  readonly destination: GroupSource;
  readonly group: string;
  readonly settings: GroupSettings;
  readonly ackTimeoutMs: number;
}
