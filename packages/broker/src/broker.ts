import type { Duplex } from 'node:stream';
import type { ChangeLog, Cluster } from '@seriatim/cluster';
import { Reason } from '@seriatim/protocol';
import type { Sequencer } from '@seriatim/sequencer';
import type { Lease, Logger } from '@seriatim/store';
import { Clients } from './clients.js';
import { Flusher } from './flusher.js';
import { Handshake } from './handlers/connect.js';
import type { BrokerSettings } from './limits.js';
import { Retained } from './retained/retained.js';
import { Live } from './routing/live.js';
import { Pipeline } from './routing/pipeline.js';
import { Routes } from './routing/routes.js';
import { Sessions } from './sessions/sessions.js';
import type { Transport } from './transport.js';

/** The parts of the broker that all its connections share. */
export class Services {
  readonly log: Logger;
  readonly lease: Lease;
  readonly changes: ChangeLog;
  readonly flusher = new Flusher();
  readonly clients: Clients;
  readonly sessions: Sessions;
  readonly routes: Routes;
  readonly live: Live;
  readonly retained: Retained;
  readonly pipeline: Pipeline;

  constructor(
    cluster: Cluster,
    readonly sequencer: Sequencer,
    readonly settings: BrokerSettings,
  ) {
    this.log = cluster.log;
    this.lease = cluster.lease;
    this.changes = cluster.changes;
    this.clients = new Clients(cluster.lease);
    this.sessions = new Sessions(cluster);
    this.routes = new Routes(cluster.changes);
    this.live = new Live(cluster, this.sessions);
    this.retained = new Retained(cluster);
    this.pipeline = new Pipeline(this);
  }
}

/** The MQTT side of one incarnation. Make it before the cluster is joined, and start it after. */
export class Broker {
  private readonly services: Services;

  constructor(cluster: Cluster, sequencer: Sequencer, settings: BrokerSettings) {
    this.services = new Services(cluster, sequencer, settings);
    const { clients } = this.services;
    sequencer.onChange(() => {
      for (const client of clients.connected) client.memberships.refresh();
    });
    cluster.lease.onEnd(() => clients.closeAll({ reason: 'this node has lost its lease', isFault: false }));
  }

  start(): Promise<void> {
    return this.services.live.start();
  }

  /** Takes over any stream that speaks MQTT. */
  accept(stream: Duplex, _origin: Transport = {}): void {
    new Handshake(this.services, stream);
  }

  /** Sends every client away, and resolves when Redis knows. */
  async stop(): Promise<void> {
    const { clients } = this.services;
    clients.closeAll({ code: Reason.serverShuttingDown, reason: 'this node is stopping', isFault: false });
    await clients.finished();
  }
}
