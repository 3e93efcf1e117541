import type { Redis } from 'ioredis';
import type { Logger } from 'pino';
import type { Address } from './address.js';
import { UNREACHABLE } from './causes.js';
import { checkServers, inTime } from './checks.js';
import {
  type Connection,
  type ConnectionOptions,
  connect,
  nameOf,
  patientCopy,
  serversOf,
} from './connection.js';
import { SetupError, StoreUnavailable } from './errors.js';
import { FormatRecord } from './format.js';
import { Functions } from './functions.js';
import { Libraries } from './libraries.js';
import { pack, unpack } from './pack.js';
import { Replication } from './replication.js';
import { classify } from './replies.js';
import type { Bodies, Operation } from './request.js';
import { Script } from './script.js';
import type { Arguments } from './script-call.js';
import { Servers } from './servers.js';
import { Slot } from './slot.js';
import { type Listener, Subscriber } from './subscriber.js';

export interface StoreOptions extends ConnectionOptions {
  /** A batch counts only when this many replicas have it. */
  replicas?: number;
}

const publishScript = Script.read(new URL('../lua/', import.meta.url), 'publish');

/** The slots that a node can do nothing without: it keeps its lease in one, and reads the other before it routes. */
const LEASES = new Slot('members', []);
const CHANGE_LOG = new Slot('changes', []);

/** A cluster has other servers to subscribe on, so it need not be patient with a silent one. */
const SUBSCRIBER_SILENCE_MS = 2000;
/** How Redis turns a new connection away for a while. */
const TURNED_AWAY = /max number of clients|^BUSY\b/;

/** A node's two connections to Redis: one for calls and one for pub/sub. No call is retried here. */
export class Store {
  private readonly servers: Servers;
  private readonly functions: Functions;
  private readonly subscriber: Subscriber;
  private readonly replication: Replication | undefined;
  readonly format: FormatRecord;
  readonly libraries: Libraries;
  readonly log: Logger;

  private constructor(
    private readonly address: Address,
    private readonly redis: Connection,
    { log, silenceMs, replicas = 0 }: StoreOptions,
  ) {
    this.log = log;
    this.servers = new Servers(redis, address.label, log);
    this.functions = new Functions(redis, this.servers, log);
    this.libraries = new Libraries(this.servers, this.functions.used, log);
    this.format = new FormatRecord(this, address.label);
    this.replication = replicas > 0 ? new Replication(this.servers, replicas) : undefined;
    const socketTimeout = redis.isCluster ? Math.min(silenceMs, SUBSCRIBER_SILENCE_MS) : silenceMs;
    this.subscriber = new Subscriber({
      dial: (lost) => this.serverToListenOn(lost)?.duplicate({ retryStrategy: null, socketTimeout }),
      canFetch: () => this.isConnected && this.trouble === undefined,
      label: address.label,
      log,
    });
  }

  /** Fails with a `SetupError` if the operator must act, and with a `StoreUnavailable` if Redis is only busy. */
  static async open(address: Address, options: StoreOptions): Promise<Store> {
    const redis = await connect(address, options).catch((error: Error) => {
      const cause = error.cause as Error | undefined;
      throw cause && TURNED_AWAY.test(cause.message) ? classify(cause) : error;
    });
    const store = new Store(address, redis, options);
    try {
      await checkServers(redis, address, options.log);
      // Each incarnation checks the format again, and waits out an outage.
      await store.checkFormat().catch((error: Error) => {
        if (!(error instanceof StoreUnavailable) || /NOPERM/.test(error.message)) throw error;
      });
      return store;
    } catch (error) {
      store.close();
      if (error instanceof SetupError) throw error;
      const { message } = error as Error;
      if (!/NOPERM|WRONGTYPE|unknown command/.test(message)) throw classify(error as Error);
      throw new SetupError(`Redis at ${address.label} refused a check: ${message}. Run seriatim doctor.`);
    }
  }

  /** For each new incarnation: Redis may have come back empty, or with another version's data. */
  async checkFormat(): Promise<void> {
    await this.format.check();
  }

  /**
   * Why no publish could be acknowledged now, as far as the last calls showed. The trouble of a shard that only
   * some clients need is no obstacle, or a balancer would drop every node for it.
   */
  get obstacle(): string | undefined {
    const vital = [LEASES, CHANGE_LOG].map(({ stateKey }) => this.servers.holderOf(stateKey));
    return this.servers.trouble(vital) ?? (this.isConnected ? undefined : UNREACHABLE.what);
  }

  /** Why some calls fail now, on whichever shard. */
  get trouble(): string | undefined {
    return this.servers.trouble() ?? this.obstacle;
  }

  get isCluster(): boolean {
    return this.redis.isCluster;
  }

  get isConnected(): boolean {
    return this.redis.status === 'ready';
  }

  /** Runs a script on a slot's keys, and returns Redis's reply with its strings as buffers. */
  run(script: Script, slot: Pick<Slot, 'keys' | 'stateKey'>, args: Arguments): Promise<unknown> {
    return this.attempt(
      slot.stateKey,
      script.name,
      () => this.functions.run(script, slot.keys, args),
      script,
    );
  }

  /** Runs a script that writes. Unless the replicas then have its writes, it fails, and must be repeated. */
  write(script: Script, slot: Slot, args: Arguments): Promise<unknown> {
    const { replication } = this;
    const send = () => this.functions.run(script, slot.keys, args);
    return this.attempt(
      slot.stateKey,
      'write',
      replication ? () => replication.confirmed(slot, send) : send,
      script,
    );
  }

  /** The name of the server that has a slot now. */
  serverOf({ stateKey }: Slot): string {
    return this.servers.holderOf(stateKey);
  }

  /** The calls that `send` makes to a server leave together, so that it reads them at once and syncs once for all. */
  inOneWrite(server: string, send: () => void): void {
    const socket = this.servers.named(server)?.stream;
    socket?.cork();
    try {
      send();
    } finally {
      socket?.uncork();
    }
  }

  /** Puts a question to a script outside any lane (see lua/questions.lua). With `write`, it counts as that method's calls do. */
  async ask<Answer>(
    script: Script,
    slot: Slot,
    question: Operation,
    how: 'run' | 'write' = 'run',
  ): Promise<[Answer, Bodies]> {
    const args: Buffer[] = [Buffer.alloc(0)];
    args[0] = pack(question, args);
    const [answer, bodies] = (await this[how](script, slot, args)) as [Buffer, Buffer[]];
    return [unpack<Answer>(answer), args.concat(bodies)];
  }

  /** A slot's counters, as its last batch left them (see lua/state.lua). */
  async counters({ stateKey }: Slot): Promise<Partial<Record<string, number>>> {
    const packed = await this.attempt(stateKey, 'hget', () => this.redis.hgetBuffer(stateKey, 'counters'));
    return packed ? unpack(packed) : {};
  }

  async hasMail({ stateKey }: Slot, incarnation: string): Promise<boolean> {
    return (
      (await this.attempt(stateKey, 'hexists', () => this.redis.hexists(stateKey, `mail:${incarnation}`))) ===
      1
    );
  }

  /** The keys must have one hash tag. */
  async anyExists(keys: string[]): Promise<boolean> {
    return (await this.attempt(keys[0] ?? '', 'exists', () => this.redis.exists(...keys))) > 0;
  }

  /**
   * The tags that begin with `prefix`, of the slots that exist. It reads every key, a step at a time.
   * It leaves out the slots of a shard that is down.
   */
  async tags(prefix: string): Promise<string[]> {
    const tags = new Set<string>();
    for (const server of serversOf(this.redis)) {
      const name = this.isCluster ? nameOf(server) : this.address.label;
      let cursor = '0';
      try {
        do {
          const step = await this.servers.call(name, 'scan', () => {
            const scan = server.scan(cursor, 'MATCH', `seriatim:{${prefix}*}:state`, 'COUNT', 1000);
            return this.isCluster ? inTime(scan) : scan;
          });
          for (const key of step[1]) tags.add(key.slice(key.indexOf('{') + 1, key.lastIndexOf('}')));
          [cursor] = step;
        } while (cursor !== '0');
      } catch (error) {
        if (!this.isCluster || !this.servers.isSilent(name)) throw error;
        this.log.warn({ server: name, cause: (error as Error).message }, "could not list a shard's slots");
      }
    }
    return [...tags];
  }

  /** Another connection, for BullMQ. */
  patientConnection(): Connection {
    return patientCopy(this.redis);
  }

  /** Deletes everything in a slot. Redis frees the memory in the background. */
  async drop(slot: Slot): Promise<void> {
    await this.attempt(slot.stateKey, 'unlink', () => this.redis.unlink(...slot.keys));
  }

  async publish(channel: string, message: Buffer): Promise<void> {
    // A cluster would send each PUBLISH to any of its servers, and so out of order, or to one that is down.
    // A script's key picks the server that was needed to route the message anyway.
    const sending = this.isCluster
      ? this.functions.run(publishScript, CHANGE_LOG.keys, [channel, message])
      : this.redis.publish(channel, message);
    await sending.catch((error: Error) => Promise.reject(classify(error)));
  }

  /** Listens on a channel until `signal` aborts. If Redis refuses that, the listener hears of gaps meanwhile. */
  listen(channel: string, listener: Listener, signal: AbortSignal): Promise<void> {
    return this.subscriber.listen(channel, listener, signal);
  }

  close(): void {
    this.servers.close();
    this.subscriber.close();
    this.redis.disconnect();
  }

  /** At first the server that nodes publish on, so that no other is needed. After a loss, the next that answers. */
  private serverToListenOn(lost: string | undefined): Redis | undefined {
    const all = serversOf(this.redis).sort((a, b) => nameOf(a).localeCompare(nameOf(b)));
    if (lost === undefined) return this.servers.connectionFor(CHANGE_LOG.stateKey) ?? all[0];
    const answering = all.filter((server) => !this.servers.isSilent(nameOf(server)));
    return answering.find((server) => nameOf(server).localeCompare(lost) > 0) ?? answering[0] ?? all[0];
  }

  private attempt<Reply>(
    key: string,
    kind: string,
    send: () => Promise<Reply>,
    script?: Script,
  ): Promise<Reply> {
    return this.servers.call(this.servers.holderOf(key), `${kind} ${key}`, send, script);
  }
}
