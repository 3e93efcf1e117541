import type { Load } from '../load/run.js';
import type { Outcome } from '../load/tally.js';

/** A running broker, set up for a workload. */
export interface Broker {
  name: string;
  /** Its versions and settings, for the report. */
  setup: string;
  /** Every process whose CPU and memory count against it. */
  pids: number[];
  /** If so, a lost or misordered message fails the benchmark. Otherwise it is only reported. */
  promisesOrder: boolean;
  apply(load: Load): Promise<Outcome>;
}

/** Starts a broker. `trial` is a short load that it may use to choose its best settings. */
export type StartBroker = (trial: Load) => Promise<Broker>;
