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
  /** Order and loss are checked in every broker. A fault fails the benchmark if order is `required`, and is otherwise reported. */
  order: 'required' | 'promised' | 'none';
  /** A sentence that a reader of its figures needs. */
  caveat?: string;
  clients: Clients;
  /** Finishes what a round left undone, so that it does not slow the next broker. It is not measured. */
  afterRound?(): Promise<unknown>;
}

/** Starts a broker. `trial` is a short load that it may use to choose its best settings. */
export type StartBroker = (trial: Load) => Promise<Broker>;

/** A peer that cannot run here. The benchmark says so, and goes on without it. */
export class NotInstalled extends Error {
  constructor(peer: string, reason: string) {
    super(`${peer} was skipped, because ${reason}`);
  }
}
