// Keys whose numbers came again with other content, as when a device restarts its counter, and what to do about them.
import type { DestinationSettings, Stats } from '../admin/index.js';
import { counted, since } from './quantities.js';
import { conflictCure } from './remedies.js';

type Conflict = Stats['conflicting'][number];

export type PlacedConflict = Conflict & { destination: string };

/** The latest first. */
export function conflictsIn(destinations: { name: string; stats: Stats }[]): PlacedConflict[] {
  return destinations
    .flatMap(({ name, stats }) => stats.conflicting.map((each) => ({ destination: name, ...each })))
    .sort((a, b) => Date.parse(b.at) - Date.parse(a.at));
}

export const describeConflict = ({ count, sequence, at }: Conflict) =>
  `${counted(count, 'message')} reused a number with other content, most recently ${sequence}, ${since(at)} ago`;

/** For a terminal: a line that describes the conflict, and one for each command of its cure. */
export const conflictAdvice = (conflict: PlacedConflict) => [
  `${conflict.destination} ${conflict.key}: conflict; ${describeConflict(conflict)}. If its counter restarted:`,
  ...conflictCure(conflict.destination, conflict.key).map((command) => `  ${command}`),
];

/** The settings that would prevent conflicts, of those that the destination can take and lacks. '' if there are none. */
export function lastingCure({ mode, sparkplug, onRestart, epoch, wrap, end }: DestinationSettings): string {
  if (mode !== 'standard' || sparkplug) return '';
  return [
    onRestart !== 'follow' && 'onRestart: follow, if publishers restart their counters',
    epoch === undefined && 'epoch: SOURCE, if messages carry a boot or session id',
    wrap === undefined && typeof end !== 'number' && 'wrap: HIGHEST, if counters roll over',
  ]
    .filter(Boolean)
    .join('; or ');
}
