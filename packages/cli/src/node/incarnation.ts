import { Access } from '@seriatim/access';
import type { Backend } from '@seriatim/admin';
import { type BridgeSetup, type Bridges, Broker } from '@seriatim/broker';
import { Cluster } from '@seriatim/cluster';
import { Connectors } from '@seriatim/connectors';
import { Gateway, type GatewayPort } from '@seriatim/gateway';
import {
  BudgetController,
  Catalog,
  KeyJobs,
  LetterJobs,
  publishRebirths,
  Sequencer,
} from '@seriatim/sequencer';
import { milliseconds } from '@seriatim/settings';
import { type Logger, type Store, StoreUnavailable } from '@seriatim/store';
import type { NodeSettings } from '../settings/index.js';
import { brokerSettings } from '../settings/limits.js';
import { bullmqCredentials } from '../settings/redis.js';
import type { AccessSetup } from './access-setup.js';
import { seedCatalog } from './seed.js';

/** What stays the same from one incarnation of a node to the next. */
export interface NodeSetup {
  id: string;
  store: Store;
  settings: NodeSettings;
  access: AccessSetup;
  bridges: BridgeSetup[];
  log: Logger;
  gatewayPort: GatewayPort | undefined;
}

/** All that a node knows under one lease. When the lease ends, the node makes another from nothing. */
export class Incarnation implements Backend {
  readonly cluster: Cluster;
  readonly sequencer: Sequencer;
  readonly catalog: Catalog;
  readonly letters: LetterJobs;
  readonly keyJobs: KeyJobs;
  readonly access: Access;
  readonly broker: Broker;
  readonly bridges: Bridges;
  readonly gateway: Gateway | undefined;
  /** Resolves with why the lease ended. */
  readonly ended: Promise<Error>;
  private readonly connectors: Connectors;
  private isServing = false;
  private isStopping = false;

  constructor(private readonly setup: NodeSetup) {
    const { id, store, settings, access, log } = setup;
    const { nodeTimeout, changeLogLength } = settings;
    this.cluster = new Cluster(store, {
      nodeId: id,
      nodeTimeoutMs: milliseconds(nodeTimeout),
      changeLogLength,
      delayGoalMs: milliseconds(settings.nodeDelayGoal),
      log,
    });
    this.cluster.membership.vitals.isHealthy = () => this.isServing && this.obstacle === undefined;
    this.sequencer = new Sequencer(this.cluster);
    this.connectors = new Connectors(this.cluster, this.sequencer, settings);
    this.catalog = new Catalog(this.cluster, this.sequencer, (each) => this.connectors.vet(each));
    this.letters = new LetterJobs(this.cluster, this.catalog);
    this.keyJobs = new KeyJobs(this.cluster, this.catalog);
    this.access = new Access(this.cluster, access.settings);
    this.broker = new Broker(this.cluster, this.sequencer, this.access, brokerSettings(settings));
    this.bridges = this.broker.bridgesFor(this.cluster, setup.bridges);
    publishRebirths(this.sequencer, (commands) => this.broker.publish(commands, ''), log);
    this.gateway = setup.gatewayPort && this.gatewayOn(setup.gatewayPort);
    const { lease } = this.cluster;
    this.ended = new Promise((resolve) => lease.onEnd(() => resolve(lease.signal.reason)));
  }

  /** Every incarnation seeds, so that a Redis that comes back empty is not left without users and rules. */
  async start(): Promise<void> {
    const { id, settings, access } = this.setup;
    const by = `the settings of ${id}`;
    const credentials = await bullmqCredentials(settings);
    await this.cluster.join();
    await this.access.registry.seed(access, by);
    await this.broker.historyRules.seed(settings.retainedHistory ?? [], by);
    await seedCatalog(this.catalog, settings, by);
    await this.broker.start();
    this.connectors.start(credentials);
    this.gateway?.start();
    this.bridges.start();
    new BudgetController(this.cluster, this.sequencer.budgets).start();
    this.isServing = true;
  }

  assertReady(): void {
    if (this.obstacle) throw new StoreUnavailable(this.obstacle);
  }

  async stop(): Promise<void> {
    this.isStopping = true;
    this.gateway?.drain();
    const withinMs = milliseconds(this.setup.settings.drainTimeout);
    await Promise.race([
      Promise.all([
        this.broker.drain(withinMs),
        this.connectors.drain(withinMs),
        this.bridges.drain(withinMs),
      ]),
      this.ended,
    ]);
    await Promise.race([this.sequencer.drain(), this.ended]);
    await this.cluster.leave();
  }

  /** Why the node should not be sent new clients, if it should not. */
  private get obstacle(): string | undefined {
    if (this.isStopping) return 'it is stopping';
    // Otherwise a balancer would send the first node up every client that is waiting to reconnect.
    const gathering = this.cluster.membership.isGathering
      ? 'it is waiting for the other nodes to start'
      : undefined;
    return this.cluster.obstacle ?? gathering;
  }

  private gatewayOn(port: GatewayPort): Gateway {
    const { mqttSn, maxSessionExpiry: longest = mqttSn.sessionExpiry } = this.setup.settings;
    const sessionExpiry =
      milliseconds(longest) < milliseconds(mqttSn.sessionExpiry) ? longest : mqttSn.sessionExpiry;
    return new Gateway(this.cluster, this.broker.adapterFor(mqttSn.user), port, { ...mqttSn, sessionExpiry });
  }
}
