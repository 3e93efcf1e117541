import { Refusal } from '../refusal.js';
import type { Sequencer } from '../sequencer.js';
import type { DestinationSettings } from '../settings/destination.js';
import { brokenReferences } from '../settings/references.js';
import type { BudgetSettings } from '../settings/workload.js';

/** Without settings, it is deleted. */
type Change =
  | { kind: 'destination'; name: string; settings: DestinationSettings | undefined }
  | { kind: 'budget'; name: string; settings: BudgetSettings | undefined };

function settingsOf<Settings>(all: ReadonlyMap<string, { settings: Settings }>): Map<string, Settings> {
  return new Map([...all].map(([name, { settings }]) => [name, settings]));
}

/** Refuses a change that would break a reference, unless its other end is among those changed `alongside`. */
export function checkReferences(
  sequencer: Sequencer,
  change: Change,
  alongside: readonly string[] = [],
): void {
  const after = {
    destinations: settingsOf(sequencer.destinations),
    budgets: settingsOf(sequencer.budgets.all),
  };
  if (!change.settings) after[`${change.kind}s`].delete(change.name);
  else if (change.kind === 'budget') after.budgets.set(change.name, change.settings);
  else after.destinations.set(change.name, change.settings);
  const own = `${change.kind}:${change.name}`;
  for (const { from, to, message } of brokenReferences(after)) {
    if (from === own && (to === own || !alongside.includes(to))) throw new Refusal('invalid', message);
    if (to === own && !alongside.includes(from)) throw new Refusal('conflict', message);
  }
}
