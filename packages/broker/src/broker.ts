import type { Duplex } from 'node:stream';
import type { Access } from '@seriatim/access';
import type { ChangeLog, Cluster } from '@seriatim/cluster';
import type { Message } from '@seriatim/protocol';
import type { Sequencer } from '@seriatim/sequencer';
import type { Lanes, Lease, Logger } from '@seriatim/store';
import { Adapter } from './adapter.js';
import { Clients } from './connections/clients.js';
import { drain } from './connections/drain.js';
import { Handshake } from './connections/handshake.js';
import { Flusher } from './connections/wire/flusher.js';
import type { Transport } from './connections/wire/transport.js';
import { type BrokerSettings, limits } from './limits.js';
import type { HistoryRules } from './retained/history-rules.js';
import { Retained } from './retained/retained.js';
import { KeyEvents } from './routing/key-events.js';
import { Live } from './routing/live.js';
import { Routes } from './routing/routes.js';
import { type PublishOutcome, publishForApi } from './routing/server-publisher.js';
import { Waves } from './routing/waves.js';
import { Chores } from './sessions/chores.js';
import { Directory } from './sessions/directory.js';
import { Sessions } from './sessions/sessions.js';
import { Statistics, Traffic } from './statistics/statistics.js';

/** The parts of the broker that all its connections share. */
export class Services {
  readonly log: Logger;
  readonly lease: Lease;
  readonly lanes: Lanes;
  readonly changes: ChangeLog;
  readonly flusher = new Flusher();
  readonly traffic = new Traffic();
  readonly statistics: Statistics;
  readonly clients: Clients;
  readonly sessions: Sessions;
  readonly routes: Routes;
  readonly live: Live;
  readonly retained: Retained;
  readonly waves: Waves;

  constructor(
    cluster: Cluster,
    readonly sequencer: Sequencer,
    readonly access: Access,
    readonly settings: BrokerSettings,
  ) {
    this.log = cluster.log;
    this.lease = cluster.lease;
    this.lanes = cluster.lanes;
    this.changes = cluster.changes;
    this.clients = new Clients(cluster.lease);
    this.sessions = new Sessions(cluster, new Chores(this));
    this.routes = new Routes(cluster.changes);
    this.live = new Live(cluster, this.sessions);
    this.retained = new Retained(cluster, settings);
    this.statistics = new Statistics(cluster, this);
    this.waves = new Waves(this);
  }
}

/** The MQTT side of one incarnation. Make it before the cluster is joined, and start it after. */
export class Broker {
  readonly directory: Directory;
  private readonly services: Services;

  private isReviewDue = false;

  constructor(cluster: Cluster, sequencer: Sequencer, access: Access, settings: BrokerSettings) {
    this.services = new Services(cluster, sequencer, access, settings);
    const { clients, sessions } = this.services;
    this.directory = new Directory(cluster, sessions);
    sequencer.onChange(() => this.reviewClients());
    const events = new KeyEvents(this.services);
    sequencer.onKeyEvent((destination, event) => events.publish(destination.name, event));
    access.onChange(() => this.reviewClients());
    cluster.lease.onEnd(() => clients.closeAll({ reason: 'this node has lost its lease', isFault: false }));
  }

  get historyRules(): HistoryRules {
    return this.services.retained.historyRules;
  }

  get retained(): Pick<Retained, 'list'> {
    return this.services.retained;
  }

  async start(): Promise<void> {
    await this.services.live.start();
    this.services.statistics.start();
  }

  /** Takes over any stream that speaks MQTT. */
  accept(stream: Duplex, transport: Transport = {}): void {
    const { clients, settings } = this.services;
    const count = clients.connected.size + clients.connecting.size + clients.departing;
    if (count >= settings.maxConnections + limits.spareConnections) stream.destroy();
    else new Handshake(this.services, stream, transport);
  }

  /** For a part of this node that speaks another protocol. Without a user, its clients are anonymous. */
  adapterFor(user: string | undefined): Adapter {
    return new Adapter(this.services, this.directory, user);
  }

  /** Publishes messages that come by another way than MQTT, in order. Resolves when Redis holds them. */
  publish(messages: readonly Message[], clientId: string): Promise<PublishOutcome[]> {
    return publishForApi(this.services, messages, clientId);
  }

  /** Sends every client away within `withinMs`, and resolves when Redis knows. */
  drain(withinMs: number): Promise<void> {
    return drain(this.services.clients, withinMs);
  }

  /** Once for all the changes that one reading of the log brought, and before anything is routed by them. */
  private reviewClients(): void {
    if (this.isReviewDue) return;
    this.isReviewDue = true;
    queueMicrotask(() => {
      this.isReviewDue = false;
      for (const client of this.services.clients.connected) client.review();
    });
  }
}
