import type { Cluster } from '@seriatim/cluster';
import type { Catalog } from '@seriatim/sequencer';

/** What the API works on: the parts of the node's current incarnation. */
export interface Backend {
  cluster: Cluster;
  catalog: Catalog;
}

/** Gives the backend, or throws `StoreUnavailable` while the node has none. */
export type CurrentBackend = () => Backend;
