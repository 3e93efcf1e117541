import type { Logger } from 'pino';
import type { Address } from './address.js';
import { checkFormat, checkServers } from './checks.js';
import { type Connection, type ConnectionOptions, connect, patientCopy, serversOf } from './connection.js';
import { SetupError } from './errors.js';
import type { Bodies, Operation } from './lane.js';
import { limits } from './limits.js';
import { pack, unpack } from './pack.js';
import { Replication } from './replication.js';
import { classify } from './replies.js';
import { Script } from './script.js';
import { Slot } from './slot.js';

export interface Listener {
  onMessage(message: Buffer): void;
  /** The connection was away, so messages may have been missed. */
  onGap?(): void;
}

export interface StoreOptions extends ConnectionOptions {
  /** A batch counts only when this many replicas have it. */
  replicas?: number;
}

const publishScript = new Script(new URL('../lua/', import.meta.url), 'publish');

/** A node's two connections to Redis: one for calls and one for pub/sub. No call is retried here. */
export class Store {
  private readonly listeners = new Map<string, Listener>();
  private readonly pinger: NodeJS.Timeout;
  private subscribed = true;

  private readonly replication: Replication | undefined;
  readonly log: Logger;

  private constructor(
    private readonly address: Address,
    private readonly redis: Connection,
    private readonly subscriber: Connection,
    { log, replicas = 0 }: StoreOptions,
  ) {
    this.log = log;
    this.replication = replicas > 0 ? new Replication(redis, replicas, log) : undefined;
    subscriber.on('messageBuffer', (channel: Buffer, message: Buffer) => {
      this.listeners.get(channel.toString())?.onMessage(message);
    });
    subscriber.on('ready', () => this.subscribeAgain());
    // A cluster moves its subscriber to another server without a word.
    subscriber.on('-node', () => {
      this.subscribed = false;
    });
    // A subscriber only listens, so without a ping it would never notice a dead link.
    this.pinger = setInterval(() => {
      if (!this.subscribed) this.subscribeAgain();
      subscriber.ping().catch((error: Error) => log.debug({ cause: error.message }, 'no answer to a ping'));
    }, limits.mailPollMs);
  }

  static async open(address: Address, options: StoreOptions): Promise<Store> {
    const redis = await connect(address, options);
    try {
      await checkServers(redis, address, options.log);
      await checkFormat(redis, address);
      return new Store(address, redis, await connect(address, options), options);
    } catch (error) {
      redis.disconnect();
      if (error instanceof SetupError) throw error;
      throw new SetupError(
        `Redis at ${address.label} refused a check: ${(error as Error).message}. Run seriatim doctor.`,
      );
    }
  }

  /** For each new incarnation: Redis may have come back empty, or with another version's data. */
  async checkFormat(): Promise<void> {
    const wasEmpty = await checkFormat(this.redis, this.address).catch((error: Error) => {
      throw error instanceof SetupError ? error : classify(error);
    });
    if (wasEmpty) this.log.error('Redis has come back empty: all that it held is lost');
  }

  /** Why a batch could not be acknowledged now, as far as the last calls showed. */
  get obstacle(): string | undefined {
    if (!this.isConnected) return 'it cannot reach Redis';
    return this.replication?.isLacking ? 'Redis has too few replicas' : undefined;
  }

  get isCluster(): boolean {
    return this.redis.isCluster;
  }

  get isConnected(): boolean {
    return this.redis.status === 'ready';
  }

  /** Runs a script on a slot's keys, and returns Redis's reply with its strings as buffers. */
  async run(script: Script, slot: Slot, args: (string | number | Buffer)[]): Promise<unknown> {
    const rest = [slot.keys.length, ...slot.keys, ...args];
    try {
      return await this.redis.callBuffer('evalsha', [script.sha, ...rest]).catch((error: Error) => {
        if (!error.message.startsWith('NOSCRIPT')) throw error;
        return this.redis.callBuffer('eval', [script.source, ...rest]);
      });
    } catch (error) {
      throw classify(error as Error, script);
    }
  }

  /** Runs a script that writes. Unless the replicas then have its writes, it fails, and must be repeated. */
  write(script: Script, slot: Slot, args: (string | number | Buffer)[]): Promise<unknown> {
    if (!this.replication) return this.run(script, slot, args);
    return this.replication.confirmed(slot, () => this.run(script, slot, args));
  }

  /** Puts a question to a script outside any lane (see lua/questions.lua). */
  async ask<Answer>(script: Script, slot: Slot, question: Operation): Promise<[Answer, Bodies]> {
    const [answer, bodies] = (await this.run(script, slot, [pack(question)])) as [Buffer, Buffer];
    return [unpack<Answer>(answer), unpack<Buffer[]>(bodies, 'bytes')];
  }

  /** A slot's counters, as its last batch left them (see lua/state.lua). */
  async counters(slot: Slot): Promise<Partial<Record<string, number>>> {
    const packed = await this.attempt(this.redis.hgetBuffer(slot.stateKey, 'counters'));
    return packed ? unpack(packed) : {};
  }

  async hasMail(slot: Slot, incarnation: string): Promise<boolean> {
    return (await this.attempt(this.redis.hexists(slot.stateKey, `mail:${incarnation}`))) === 1;
  }

  async anyExists(keys: string[]): Promise<boolean> {
    return (await this.attempt(this.redis.exists(...keys))) > 0;
  }

  /** The tags that begin with `prefix`, of the slots that exist. It reads every key, a step at a time. */
  async tags(prefix: string): Promise<string[]> {
    const tags = new Set<string>();
    for (const server of serversOf(this.redis)) {
      let cursor = '0';
      do {
        const step = await this.attempt(
          server.scan(cursor, 'MATCH', `seriatim:{${prefix}*}:state`, 'COUNT', 1000),
        );
        for (const key of step[1]) tags.add(key.slice(key.indexOf('{') + 1, key.lastIndexOf('}')));
        [cursor] = step;
      } while (cursor !== '0');
    }
    return [...tags];
  }

  /** Another connection, for BullMQ. */
  patientConnection(): Connection {
    return patientCopy(this.redis);
  }

  /** Deletes everything in a slot. Redis frees the memory in the background. */
  async drop(slot: Slot): Promise<void> {
    await this.attempt(this.redis.unlink(...slot.keys));
  }

  async publish(channel: string, message: Buffer): Promise<void> {
    // A cluster would send each PUBLISH to any of its servers, and so out of order. A script's key picks one.
    if (this.redis.isCluster) await this.run(publishScript, new Slot(channel, []), [channel, message]);
    else await this.attempt(this.redis.publish(channel, message));
  }

  /** Listens on a channel until `signal` aborts. */
  async listen(channel: string, listener: Listener, signal: AbortSignal): Promise<void> {
    const forget = () => {
      if (this.listeners.get(channel) !== listener) return;
      this.listeners.delete(channel);
      // A connection that is away has lost the subscription anyway.
      this.subscriber.unsubscribe(channel).catch((error: Error) => {
        this.log.debug({ cause: error.message }, 'could not unsubscribe');
      });
    };
    // Set first, since a message may come in the same chunk as the confirmation.
    this.listeners.set(channel, listener);
    try {
      await this.attempt(this.subscriber.subscribe(channel));
    } catch (error) {
      forget();
      throw error;
    }
    if (signal.aborted) forget();
    else signal.addEventListener('abort', forget);
  }

  close(): void {
    clearInterval(this.pinger);
    this.redis.disconnect();
    this.subscriber.disconnect();
  }

  /** Listeners hear of the gap only once it has closed, so that what they then fetch covers all of it. */
  private subscribeAgain(): void {
    this.subscribed = this.listeners.size === 0;
    if (this.subscribed) return;
    this.subscriber.subscribe(...this.listeners.keys()).then(
      () => {
        this.subscribed = true;
        for (const listener of this.listeners.values()) listener.onGap?.();
      },
      (error: Error) => this.log.debug({ cause: error.message }, 'could not subscribe again yet'),
    );
  }

  private attempt<T>(call: Promise<T>): Promise<T> {
    return call.catch((error: Error) => Promise.reject(classify(error)));
  }
}
