import type { Load } from '../load.js';

/** A running broker, set up for a workload. */
export interface Broker {
  name: string;
  /** Its versions and settings, for the report. */
  setup: string;
  port: number;
  /** What the consumers subscribe to. */
  filter: string;
  /** Every process whose CPU counts against it. */
  pids: number[];
  /** If so, a lost or misordered message fails the benchmark. Otherwise it is only reported. */
  promisesOrder: boolean;
}

/** Starts a broker. `trial` is a short load that it may use to choose its best settings. */
export type StartBroker = (trial: Load) => Promise<Broker>;
