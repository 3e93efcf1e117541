import type { Backend } from '@seriatim/admin';
import { Broker } from '@seriatim/broker';
import { Cluster } from '@seriatim/cluster';
import { Catalog, Sequencer } from '@seriatim/sequencer';
import { milliseconds } from '@seriatim/settings';
import type { Logger, Store } from '@seriatim/store';
import type { NodeSettings } from './settings/index.js';
import { brokerSettings } from './settings/limits.js';

/** All that a node knows under one lease. When the lease ends, the node makes another from nothing. */
export class Incarnation implements Backend {
  readonly cluster: Cluster;
  readonly catalog: Catalog;
  readonly broker: Broker;
  /** Resolves with why the lease ended. */
  readonly ended: Promise<Error>;

  constructor(store: Store, nodeId: string, settings: NodeSettings, log: Logger) {
    this.cluster = new Cluster(store, { nodeId, nodeTimeoutMs: milliseconds(settings.nodeTimeout), log });
    const sequencer = new Sequencer(this.cluster);
    this.catalog = new Catalog(this.cluster, sequencer);
    this.broker = new Broker(this.cluster, sequencer, brokerSettings(settings));
    const { lease } = this.cluster;
    this.ended = new Promise((resolve) => lease.onEnd(() => resolve(lease.signal.reason)));
  }

  async start(): Promise<void> {
    await this.cluster.join();
    await this.broker.start();
  }

  async stop(): Promise<void> {
    await Promise.race([this.broker.stop(), this.ended]);
    await this.cluster.leave();
  }
}
