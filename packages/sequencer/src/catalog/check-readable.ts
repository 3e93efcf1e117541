import { Script, Slot, type Store } from '@seriatim/store';
import { unrepairedPartitionSettings } from '../partition/partition-settings.js';
import { Refusal } from '../refusal.js';
import type { DestinationRecord } from '../settings/record.js';

const script = Script.read(new URL('../../lua/', import.meta.url), 'check-settings');

/** The script touches no key. It runs beside the change log, which a commit needs anyway, so no partition has to work. */
const slot = new Slot('changes', []);

/**
 * Has Redis's Lua read each partition's settings, and refuses them if it cannot. It is given them without
 * repairs, since a node of an earlier release makes none.
 */
export async function checkReadable(store: Store, name: string, record: DestinationRecord): Promise<void> {
  const texts = new Set(
    Array.from({ length: record.slots }, (_, index) => unrepairedPartitionSettings(record, false, index)),
  );
  for (const text of texts) {
    const problem = await store.run(script, slot, [text]);
    if (problem) throw new Refusal('invalid', `Redis cannot read the settings of ${name}: ${problem}.`);
  }
}
