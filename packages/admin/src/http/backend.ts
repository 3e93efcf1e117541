import type { Access } from '@seriatim/access';
import type { Bridges, Broker } from '@seriatim/broker';
import type { Cluster } from '@seriatim/cluster';
import type { Catalog, KeyJobs, LetterJobs, Sequencer } from '@seriatim/sequencer';
import { StoreUnavailable } from '@seriatim/store';

/** What the API works on: the parts of the node's current incarnation. */
export interface Backend {
  cluster: Cluster;
  sequencer: Sequencer;
  catalog: Catalog;
  letters: LetterJobs;
  keyJobs: KeyJobs;
  access: Access;
  broker: Broker;
  bridges: Pick<Bridges, 'describe' | 'own'>;
  /** The MQTT-SN gateway's figures, if this node has one. */
  gateway?: { clientCount: number; counts: { name: string; meaning: string; count: number }[] };
  /** Throws `StoreUnavailable`, with the reason, unless the node should be sent new clients. */
  assertReady(): void;
}

/** Gives the backend, or throws `StoreUnavailable` while the node has none. */
export type CurrentBackend = () => Backend;

/** Without Redis, calls would pile up, with their bodies, for as long as the lease lasts. */
export function connected(backend: CurrentBackend): Backend {
  const parts = backend();
  if (!parts.cluster.store.isConnected) throw new StoreUnavailable('it cannot reach Redis');
  return parts;
}
