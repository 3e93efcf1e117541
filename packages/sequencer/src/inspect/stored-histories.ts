import { storedEntries } from '@seriatim/cluster';
import { bytes } from '@seriatim/settings';
import type { Onlooker, Slot } from '@seriatim/store';
import { DESTINATION } from '../destination.js';
import { inspectScript, partitionSlot } from '../partition/partition.js';
import type { DestinationSettings } from '../settings/destination.js';
import type { DestinationRecord } from '../settings/record.js';
import { type HistoryStats, historyIn } from './stats.js';

export interface StoredHistory {
  name: string;
  settings: NonNullable<DestinationSettings['history']>;
  /** How much each partition that is in use may keep. */
  shares: { slot: Slot; maxBytes: number }[];
  /** An error if some partition could not be read. */
  stats: HistoryStats | Error;
}

/** The history of each destination that keeps one, by name. It needs no node. */
export async function storedHistories(onlooker: Onlooker): Promise<StoredHistory[]> {
  const found: StoredHistory[] = [];
  for (const { name, value: record } of await storedEntries<DestinationRecord>(onlooker, DESTINATION)) {
    const { history, partitions } = record.settings;
    if (!history) continue;
    const slots = Array.from({ length: record.slots }, (_, index) => partitionSlot(`${record.tag}:${index}`));
    const reading = slots.map((slot) =>
      onlooker.ask<{ history?: HistoryStats }>(inspectScript, slot, ['overview']),
    );
    found.push({
      name,
      settings: history,
      shares: slots
        .slice(0, partitions)
        .map((slot) => ({ slot, maxBytes: bytes(history.maxBytes) / partitions })),
      stats: await Promise.all(reading).then(historyIn, (error: Error) => error),
    });
  }
  return found;
}
