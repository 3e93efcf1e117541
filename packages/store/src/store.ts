import type { Logger } from 'pino';
import type { Address } from './address.js';
import { type Connection, connect } from './connection.js';
import { ScriptError, SetupError, StoreUnavailable } from './errors.js';
import type { Bodies, Operation } from './lane.js';
import { limits } from './limits.js';
import { pack, unpack } from './pack.js';
import type { Script } from './script.js';
import type { Slot } from './slot.js';

/** The version of the layout of Seriatim's data in Redis. */
const FORMAT = 1;
const FORMAT_KEY = 'seriatim:format';

/** Replies that describe the state of the server, and not a fault of the call. */
const PASSING = /^(LOADING|BUSY|TRYAGAIN|CLUSTERDOWN|MASTERDOWN|READONLY|MISCONF|OOM|NOREPLICAS|MOVED|ASK)\b/;

export interface Listener {
  onMessage(message: Buffer): void;
  /** The connection was away, so messages may have been missed. */
  onGap?(): void;
}

export interface StoreOptions {
  log: Logger;
  /** A connection that owes a reply and is silent for this long is replaced. */
  silenceMs: number;
}

function classify(error: Error, script?: Script): Error {
  if (error.name === 'ReplyError' && !PASSING.test(error.message)) {
    return new ScriptError(script?.locate(error.message) ?? error.message);
  }
  // ioredis hangs the failed command, payloads included, on its errors. Keep those out of the logs.
  return new StoreUnavailable(`Redis is unavailable: ${error.message}`, { cause: new Error(error.message) });
}

/** A node's two connections to Redis: one for calls and one for pub/sub. No call is retried here. */
export class Store {
  private readonly listeners = new Map<string, Listener>();
  private readonly pinger: NodeJS.Timeout;
  private subscribed = true;

  private constructor(
    private readonly redis: Connection,
    private readonly subscriber: Connection,
    private readonly log: Logger,
  ) {
    subscriber.on('messageBuffer', (channel: Buffer, message: Buffer) => {
      this.listeners.get(channel.toString())?.onMessage(message);
    });
    subscriber.on('ready', () => this.subscribeAgain());
    // A subscriber only listens, so without a ping it would never notice a dead link.
    this.pinger = setInterval(() => {
      if (!this.subscribed) this.subscribeAgain();
      subscriber.ping().catch((error: Error) => log.debug({ cause: error.message }, 'no answer to a ping'));
    }, limits.mailPollMs);
  }

  static async open(address: Address, { log, silenceMs }: StoreOptions): Promise<Store> {
    const redis = await connect(address, silenceMs, log);
    try {
      await checkServer(redis, address);
      return new Store(redis, await connect(address, silenceMs, log), log);
    } catch (error) {
      redis.disconnect();
      if (error instanceof SetupError) throw error;
      throw new SetupError(`Redis at ${address.label} refused a check: ${(error as Error).message}`);
    }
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
    const servers = 'nodes' in this.redis ? this.redis.nodes('master') : [this.redis];
    const tags = new Set<string>();
    for (const server of servers) {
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

  /** Another connection, for BullMQ, which blocks on it and wants its calls to wait through an outage. */
  patientConnection(): Connection {
    const patient = {
      enableOfflineQueue: true,
      autoResendUnfulfilledCommands: true,
      maxRetriesPerRequest: null,
      socketTimeout: undefined,
      lazyConnect: false,
    };
    const { redis } = this;
    if (!('nodes' in redis)) return redis.duplicate({ ...patient, autoResubscribe: true });
    return redis.duplicate([], {
      enableOfflineQueue: true,
      lazyConnect: false,
      redisOptions: { ...redis.options.redisOptions, ...patient },
    });
  }

  /** Deletes everything in a slot. Redis frees the memory in the background. */
  async drop(slot: Slot): Promise<void> {
    await this.attempt(this.redis.unlink(...slot.keys));
  }

  async publish(channel: string, message: Buffer): Promise<void> {
    await this.attempt(this.redis.publish(channel, message));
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

async function checkServer(redis: Connection, { label }: Address): Promise<void> {
  const info = await redis.info();
  const field = (name: string) => new RegExp(`^${name}:(.*?)\r?$`, 'm').exec(info)?.[1] ?? '';
  if (Number.parseInt(field('redis_version'), 10) < 7) {
    throw new SetupError(
      `Redis at ${label} is version ${field('redis_version')}. Upgrade it to 7.0 or later.`,
    );
  }
  const policy = field('maxmemory_policy');
  if (policy && policy !== 'noeviction') {
    throw new SetupError(
      `Redis at ${label} may evict messages (maxmemory-policy is ${policy}). Set maxmemory-policy to noeviction.`,
    );
  }
  if ((await redis.exists(FORMAT_KEY)) === 0) await redis.set(FORMAT_KEY, FORMAT, 'NX');
  const format = await redis.get(FORMAT_KEY);
  if (Number(format) !== FORMAT) {
    throw new SetupError(
      `Redis at ${label} holds Seriatim data in format ${format}, and this version reads format ${FORMAT}. ` +
        'Upgrade Seriatim.',
    );
  }
}
