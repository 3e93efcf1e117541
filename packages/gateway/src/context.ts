import type { Cluster } from '@seriatim/cluster';
import type { Broker } from './broker.js';
import type { Counters } from './counters.js';
import type { Departures } from './departures.js';
import type { FixedTopics } from './fixed-topics.js';
import type { Address } from './port.js';
import type { GatewaySettings } from './settings.js';

/** The parts of the gateway that all its clients share. */
export interface Context {
  readonly cluster: Pick<Cluster, 'lease' | 'lanes' | 'log'>;
  readonly broker: Broker;
  readonly settings: GatewaySettings;
  readonly counters: Counters;
  readonly fixedTopics: FixedTopics;
  readonly departures: Departures;
  /** The node is draining, so it opens no more connections. */
  isStopping: boolean;
  /** Of the packets that wait their turn. */
  waitingBytes: number;
  send(datagram: Buffer, to: Address): void;
}
