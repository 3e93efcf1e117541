// Finds what needs an operator's attention in a cluster: faulty slots, and keys that are stuck or have waited long.
import type { Admin, KeyDescription, KeyState, NodeDescription, SlotFault, Stats } from '../admin/index.js';
import { waitedMs } from './keys.js';

/** The states that a key does not leave by itself, worst first. */
export const STUCK = ['failed', 'timed-out', 'diverted'] as const;

/** A gap or a retry is no concern until it has lasted this long. */
export const PATIENCE_MS = 30_000;

/** Keys come in no order, and may be many, so only this many of a destination are looked at. */
const KEYS_READ = 200;

export type PlacedKey = KeyDescription & { destination: string };

export const stuckIn = ({ stats }: { stats: Stats }) =>
  STUCK.reduce((sum, state) => sum + stats.keys[state], 0);

/** The keys of such a destination cannot be listed. */
export const isFaulty = ({ stats }: { stats: Stats }) => stats.faults.length > 0;

/** Each faulty slot once, however many nodes name it. */
export function faultsOf(nodes: NodeDescription[]): SlotFault[] {
  const named = nodes.flatMap(({ faults }) => faults);
  return [...new Map(named.map((fault) => [fault.slot, fault])).values()];
}

/** Whether the figures leave it possible that a key has been in this state for so long. */
export const mayHaveWaited = (
  { stats }: { stats: Stats },
  state: Exclude<KeyState, 'idle'>,
  leastMs: number,
) => stats.keys[state] > 0 && stats.oldestMs >= leastMs;

/** Of the first page of a destination's keys in this state, those that have been held up for at least so long. */
export async function keysThatWaited(
  admin: Admin,
  destination: string,
  state: KeyState,
  leastMs: number,
): Promise<PlacedKey[]> {
  const { items } = await admin.keys(destination, { state }).page({ limit: KEYS_READ });
  return items.filter((key) => waitedMs(key) >= leastMs).map((key) => ({ destination, ...key }));
}

export const longestWaitFirst = (a: KeyDescription, b: KeyDescription) => waitedMs(b) - waitedMs(a);
