import type { Cluster } from '@seriatim/cluster';
import type { Partition } from '../partition/partition.js';
import type { DestinationRecord } from '../settings/record.js';
import type { Placement } from './placement.js';

/** What the intake needs of a destination that messages are offered to. */
export interface OfferTarget {
  readonly name: string;
  readonly isShare: boolean;
  readonly record: DestinationRecord;
  readonly revision: number;
  readonly placement: Placement;
  readonly partitions: readonly Partition[];
  /** One for each group. A message is that much work. */
  readonly feeds: { readonly size: number };
  readonly cluster: Pick<Cluster, 'changes'>;
  partitionOf(key: string): Partition;
  /** The intake commits a record unchanged, to break a seal that a failed node has left. */
  commit(record: DestinationRecord, revision: number): Promise<boolean>;
}
