import type { Load } from './load.js';
import { NODE_TIMEOUT_MS, type Part, type StoreKind, type World } from './world.js';

export interface Fault {
  name: string;
  stores: readonly StoreKind[];
  /** It is left out where Redis forbids functions. */
  needsFunctions?: true;
  /** Two faults that use the same part do not overlap. */
  uses?: readonly Part[];
  /** Resolves when the fault is over, and whatever it stopped has been started again. */
  cause(world: World, load: Load): Promise<void>;
}

/** Long enough for every lease to run out. */
export const LONG_MS = NODE_TIMEOUT_MS + 1000;
