import type { Clients } from '../load/clients.js';
import type { Load } from '../load/run.js';

/** A running broker, set up for a workload. */
export interface Broker {
  name: string;
  /** Its versions and settings, for the report. */
  setup: string;
  /** Its own processes: for Seriatim, the nodes. */
  serverPids: number[];
  /** Its Redis, or each of its shards. */
  redisPids: number[];
  /** If so, a lost or misordered message fails the benchmark. Otherwise it is only reported. */
  mustKeepOrder: boolean;
  clients: Clients;
}

/** Starts a broker. `trial` is a short load that it may use to choose its best settings. */
export type StartBroker = (trial: Load) => Promise<Broker>;
