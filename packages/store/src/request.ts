// What is asked of a slot through its lane.
import type { Packable } from './pack.js';

/** The name of one of the script's operations, then its arguments. */
export type Operation = readonly [name: string, ...args: Packable[]];

/**
 * A call's arguments, among which are the bodies that were attached to it, and then the bodies that came with its
 * reply. Results and events refer to them by index. One that is gone is null.
 */
export type Bodies = readonly Buffer[];

export interface Cost {
  work: number;
  bytes: number;
}

/**
 * What a request does while its slot is in trouble. A slot is faulty when its script fails, and stalled when it
 * does not answer while the rest of Redis does.
 * - `always`: it waits until the slot works again.
 * - `stall`: it waits for a stalled slot, and fails in a faulty one.
 * - `none`: it fails in either, unless it has left already.
 */
export type Patience = 'always' | 'stall' | 'none';

export interface Request {
  operation: Operation;
  cost?: Cost;
  /** It waits a moment for company, if its lane expects more. */
  canWait?: boolean;
  /** It may be the cure of a faulty slot, so it is tried there at once and alone. It replaces any earlier one. */
  mends?: true;
  onResult?(result: never, bodies: Bodies): void;
  onFailure?(error: Error): void;
}
