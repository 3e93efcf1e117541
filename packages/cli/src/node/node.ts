import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Hooks } from '@seriatim/access';
import { milliseconds } from '@seriatim/settings';
import {
  type Address,
  type Logger,
  parseAddress,
  SetupError,
  Store,
  StoreUnavailable,
  socketAddress,
  startPrivateRedis,
} from '@seriatim/store';
import type { NodeSettings } from '../settings/index.js';
import { loadCredentials } from '../settings/redis.js';
import { loadAccess } from './access-setup.js';
import { loadBridges } from './bridge-setup.js';
import { Incarnation, type NodeSetup } from './incarnation.js';
import { Listeners, type Ports } from './listeners.js';

const SHORTEST_SILENCE_MS = 1000;
/** How long after its drain timeout a stopping node waits for Redis. */
const HAND_OVER_MS = 5000;
/** How soon a starting node connects again to a Redis that turned it away. */
const REOPEN_MS = 500;

/** What a node is given by the program that runs it, beyond its settings. */
interface Surroundings {
  /** Of a private Redis that another process runs. */
  redisSocket?: string;
  hooks?: Hooks;
}

/** One running node: its listeners, its connections to Redis, and one incarnation after another. */
export class Node {
  readonly id: string;
  ports: Ports = {};
  /** Resolves when the node has stopped, with the error that stopped it if nobody asked it to. */
  readonly closed: Promise<Error | undefined>;
  private readonly log: Logger;
  /** The incarnation that serves clients. There is none while the node joins or rejoins. */
  private current: Incarnation | undefined;
  private joining: Incarnation | undefined;
  private store: Store | undefined;
  /** Why the last attempt to join failed. */
  private setback: string | undefined;
  /** Run in reverse. */
  private readonly cleanUps: (() => unknown)[] = [];
  private closing: Promise<void> | undefined;
  private onClosed: (error: Error | undefined) => void = () => {};

  private constructor(
    private readonly settings: NodeSettings,
    log: Logger,
    private readonly surroundings: Surroundings,
  ) {
    this.id = settings.nodeId ?? `node-${randomBytes(3).toString('hex')}`;
    this.log = log.child({ node: this.id });
    this.closed = new Promise((resolve) => {
      this.onClosed = resolve;
    });
  }

  /** Resolves when the node is ready. If it cannot start, it leaves nothing running. */
  static async start(settings: NodeSettings, log: Logger, surroundings: Surroundings = {}): Promise<Node> {
    const node = new Node(settings, log, surroundings);
    try {
      await node.start();
    } catch (error) {
      await node.close();
      throw error;
    }
    return node;
  }

  /** Safe to repeat. */
  close(failure?: Error): Promise<void> {
    this.closing ??= this.shutDown().then(() => this.onClosed(failure));
    return this.closing;
  }

  private async start(): Promise<void> {
    const { settings, log } = this;
    const access = await loadAccess(settings, this.surroundings.hooks);
    const bridges = await loadBridges(settings);
    const { gatewayPort } = await this.listen();
    const store = await this.openStore();
    this.store = store;
    this.cleanUps.push(() => store.close());

    const setup = { id: this.id, store, settings, access, bridges, log, gatewayPort };
    const first = await this.join(setup);
    this.current = first;
    log.info({ host: settings.host, ...this.ports }, 'ready');
    this.rejoinWhenLost(setup, first).catch((error: Error) => this.close(error));
  }

  /** The ports are taken first, so that a mistake in them shows at once. Until it is ready, the node turns clients away. */
  private async listen(): Promise<Listeners> {
    const current = {
      broker: () => (this.closing ? undefined : this.current?.broker),
      backend: () => this.backend(),
      weight: () => this.current?.cluster.membership.ownWeight ?? 0,
    };
    const listeners = new Listeners(this.settings, current, this.log);
    this.cleanUps.push(() => listeners.close());
    await listeners.open();
    this.ports = listeners.ports;
    return listeners;
  }

  private backend(): Incarnation {
    if (this.current) return this.current;
    if (this.closing) throw new StoreUnavailable('it is stopping');
    const cause = this.store?.trouble ?? this.joining?.cluster.setback ?? this.setback;
    throw new StoreUnavailable(`it is waiting to join the cluster${cause ? `: ${cause}` : ''}`);
  }

  /** Logs a cause once, however often it comes in a row. */
  private noteSetback({ message }: Error): void {
    if (message !== this.setback)
      this.log.warn({ cause: message }, 'could not join the cluster; trying again');
    this.setback = message;
  }

  /** Waits for a Redis that answers, but turns the node away for now. */
  private async openStore(): Promise<Store> {
    const { settings, log } = this;
    const address = await this.findRedis();
    const options = {
      ...(await loadCredentials(settings)),
      replicas: settings.replicas,
      log,
      silenceMs: Math.max(milliseconds(settings.nodeTimeout) / 2, SHORTEST_SILENCE_MS),
    };
    for (;;) {
      try {
        const store = await Store.open(address, options);
        this.setback = undefined;
        return store;
      } catch (error) {
        if (this.closing || !(error instanceof StoreUnavailable)) throw error;
        this.noteSetback(error);
        await sleep(REOPEN_MS);
      }
    }
  }

  private async findRedis(): Promise<Address> {
    const { redis: url, dataDir } = this.settings;
    if (url !== undefined) return parseAddress(url);
    if (this.surroundings.redisSocket) return socketAddress(this.surroundings.redisSocket);
    const redis = await startPrivateRedis({ dataDir, log: this.log });
    this.cleanUps.push(() => redis.stop());
    void redis.exited.then(() => {
      const error = new SetupError('The private Redis has ended. The log says why. Start the node again.');
      this.joining?.cluster.lease.end(error);
      return this.close(error);
    });
    return socketAddress(redis.socketPath);
  }

  /** Tries until an incarnation has started, through any outage. */
  private async join(setup: NodeSetup): Promise<Incarnation> {
    for (;;) {
      const incarnation = new Incarnation(setup);
      this.joining = incarnation;
      try {
        await incarnation.start();
        this.setback = undefined;
        return incarnation;
      } catch (error) {
        incarnation.cluster.lease.end(error as Error);
        const cause = await incarnation.ended;
        if (this.closing || !(cause instanceof StoreUnavailable)) throw cause;
        this.noteSetback(cause);
      }
    }
  }

  private async rejoinWhenLost(setup: NodeSetup, first: Incarnation): Promise<void> {
    for (let incarnation = first; !this.closing; ) {
      this.current = incarnation;
      const cause = await incarnation.ended;
      this.current = undefined;
      if (this.closing) return;
      if (!(cause instanceof StoreUnavailable)) throw cause;
      this.log.warn({ cause: cause.message }, 'lost the lease and closed all clients; joining again');
      incarnation = await this.join(setup);
      this.log.info('ready again');
    }
  }

  private async shutDown(): Promise<void> {
    const { current, joining, log } = this;
    if (current) log.info('draining');
    const giveUp = setTimeout(
      () => current?.cluster.lease.end(new StoreUnavailable('Redis did not answer in time')),
      milliseconds(this.settings.drainTimeout) + HAND_OVER_MS,
    );
    await current?.stop().catch((error: Error) => {
      log.warn({ cause: error.message }, 'could not hand over; other nodes take over after the node timeout');
    });
    clearTimeout(giveUp);
    joining?.cluster.lease.end(new StoreUnavailable('this node is stopping'));
    for (const cleanUp of this.cleanUps.reverse()) await cleanUp();
  }
}
