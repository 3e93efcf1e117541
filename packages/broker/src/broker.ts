import type { Duplex } from 'node:stream';
import type { Access } from '@seriatim/access';
import type { Cluster } from '@seriatim/cluster';
import type { Message } from '@seriatim/protocol';
import type { Sequencer } from '@seriatim/sequencer';
import { type AccessAnswer, type AccessQuestion, checkAccess } from './access-check.js';
import { Adapter } from './adapter.js';
import { Bridges } from './bridges/bridges.js';
import type { BridgeSetup } from './bridges/settings.js';
import { Clients } from './connections/clients.js';
import { drain } from './connections/drain.js';
import { Handshake, type HandshakeServices } from './connections/handshake.js';
import { type ConnectionDescription, Inquiries } from './connections/inquiries.js';
import { Flusher } from './connections/wire/flusher.js';
import type { Transport } from './connections/wire/transport.js';
import { type BrokerSettings, limits } from './limits.js';
import type { HistoryRules } from './retained/history-rules.js';
import { Retained } from './retained/retained.js';
import { KeyEvents } from './routing/key-events.js';
import { Live } from './routing/live.js';
import { Routes } from './routing/routes.js';
import { Samples } from './routing/samples.js';
import { type PublishResult, ServerPublisher } from './routing/server-publisher.js';
import { Waves } from './routing/waves.js';
import { publishWill } from './routing/wills.js';
import { Chores } from './sessions/chores.js';
import { Directory, type SessionDescription } from './sessions/directory.js';
import { Sessions } from './sessions/sessions.js';
import { Statistics } from './statistics/statistics.js';
import { Traffic } from './statistics/traffic.js';
import { overLimit, TURNED_AWAY } from './warnings/over-limit.js';

/** The MQTT side of one incarnation. Make it before the cluster is joined, and start it after. */
export class Broker {
  readonly directory: Directory;
  readonly historyRules: HistoryRules;
  readonly retained: Pick<Retained, 'list'>;
  readonly samples = new Samples();
  private readonly live: Live;
  private readonly inquiries: Inquiries;
  private readonly statistics: Statistics;
  private readonly publisher: ServerPublisher;
  /** What all connections share. */
  private readonly services: HandshakeServices;
  private isReviewDue = false;

  constructor(cluster: Cluster, sequencer: Sequencer, access: Access, settings: BrokerSettings) {
    const { log, lease, lanes, changes, warnings } = cluster;
    const traffic = new Traffic();
    const clients = new Clients(lease);
    // A will is the one thing that goes up from the sessions to routing.
    const chores = new Chores({
      changes,
      sequencer,
      log,
      traffic,
      publishWill: (...will) => publishWill({ access, publisher: this.publisher, log }, ...will),
    });
    const sessions = new Sessions(cluster, chores);
    const routes = new Routes(changes);
    const live = new Live(cluster, sessions);
    const retained = new Retained(cluster, settings);
    const statistics = new Statistics(cluster, { traffic, clients, routes, sessions, retained, settings });
    const waves = new Waves({
      lease,
      lanes,
      changes,
      sequencer,
      routes,
      live,
      sessions,
      retained,
      settings,
      traffic,
      warnings,
      samples: this.samples,
    });

    this.directory = new Directory(cluster, sessions);
    this.historyRules = retained.historyRules;
    this.retained = retained;
    this.live = live;
    this.inquiries = new Inquiries(cluster, sessions);
    this.statistics = statistics;
    this.publisher = new ServerPublisher(waves, lease, settings, warnings);
    this.services = {
      membership: cluster.membership,
      log,
      lease,
      changes,
      sequencer,
      access,
      settings,
      traffic,
      statistics,
      clients,
      sessions,
      routes,
      retained,
      waves,
      warnings,
      flusher: new Flusher(),
    };

    sequencer.onChange(() => this.reviewClients());
    const events = new KeyEvents(this.publisher, lease, traffic);
    sequencer.onKeyEvent((destination, event) => events.publish(destination.name, event));
    access.onChange(() => this.reviewClients());
    lease.onEnd(() => clients.closeAll({ reason: 'this node has lost its lease', isFault: false }));
  }

  async start(): Promise<void> {
    await Promise.all([this.live.start(), this.inquiries.start()]);
    this.statistics.start();
  }

  /** Takes over any stream that speaks MQTT. */
  accept(stream: Duplex, transport: Transport = {}): void {
    const { clients, settings, warnings } = this.services;
    const count = clients.connected.size + clients.connecting.size + clients.departing;
    if (count < settings.maxConnections + limits.spareConnections) {
      new Handshake(this.services, stream, transport);
      return;
    }
    stream.destroy();
    const reason = `this node has its ${settings.maxConnections} connections`;
    warnings.note(overLimit('maxConnections', TURNED_AWAY, reason), transport.address ?? '');
  }

  /** For a part of this node that speaks another protocol. Without a user, its clients are anonymous. */
  adapterFor(user: string | undefined): Adapter {
    return new Adapter(this.services, this.publisher, this.directory, user);
  }

  /** For taking messages from other brokers. Call it before the cluster is joined. */
  bridgesFor(cluster: Cluster, setups: readonly BridgeSetup[]): Bridges {
    return new Bridges(cluster, this.publisher, this.services.settings, setups);
  }

  /** Publishes messages that come by another way than MQTT, in order. Resolves when Redis holds them. */
  publish(messages: readonly Message[], clientId: string): Promise<PublishResult[]> {
    return this.publisher.publishForApi(messages, clientId);
  }

  /** A client of any node. Undefined if the client id has no session. */
  async describeClient(
    clientId: string,
  ): Promise<(SessionDescription & { connection?: ConnectionDescription }) | undefined> {
    const found = await this.directory.find(clientId);
    if (!found) return undefined;
    const { id, incarnation, session } = found;
    return { ...session, connection: incarnation ? await this.inquiries.about(id, incarnation) : undefined };
  }

  /** Whether the users and rules, as this node has them, would let a client do something. */
  checkAccess(question: AccessQuestion): AccessAnswer {
    return checkAccess(this.services, question);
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
