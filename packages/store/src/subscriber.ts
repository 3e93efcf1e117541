import type { Redis } from 'ioredis';
import type { Logger } from 'pino';
import { causeOf } from './causes.js';
import { nameOf } from './connection.js';
import { limits } from './limits.js';
import { isReply } from './replies.js';
import { Troubles } from './troubles.js';

/** A subscriber only listens, so without a ping it would never notice a dead link. */
const PING_MS = 1000;
/** While Redis refuses a subscription: how often it is asked for again, and listeners are told to fetch. */
const GAP_MS = 2 * limits.retryMs;

export interface Listener {
  onMessage(message: Buffer): void;
  /** Messages may have been missed. It is called when that is over, and again and again while Redis refuses. */
  onGap?(): void;
}

export interface SubscriberOptions {
  /** A new connection that is not yet open. `lost` names the server of the one before. */
  dial(lost: string | undefined): Redis | undefined;
  /** Whether listeners could fetch what they have missed. If not, their calls would only pile up. */
  canFetch(): boolean;
  /** Names Redis in the log. */
  label: string;
  log: Logger;
}

/**
 * Keeps a node's subscriptions, on one connection to one server, which it replaces when that falls silent.
 * A node works without them, since some versions of Redis refuse SUBSCRIBE when they are full.
 */
export class Subscriber {
  private readonly listeners = new Map<string, Listener>();
  /** The channels that the current connection is subscribed to. */
  private readonly confirmed = new Set<string>();
  /** The channels whose listeners may have missed messages. */
  private readonly gaps = new Set<string>();
  /** By channel: what `listen` calls when Redis has given its first answer. */
  private readonly waiting = new Map<string, () => void>();
  private readonly troubles: Troubles;
  private readonly gapTimer = setInterval(() => this.tellOfGaps(), GAP_MS);
  private connection: Redis | undefined;
  /** Or when the connection was begun, if it has not answered yet. */
  private answeredAt = 0;
  private wake = () => {};
  private isRefused = false;
  private isClosed = false;

  constructor(private readonly options: SubscriberOptions) {
    this.troubles = new Troubles(options.log);
    void this.keepConnected();
  }

  /** Listens until `signal` aborts. Resolves once Redis has agreed or refused, or has been silent for too long. */
  async listen(channel: string, listener: Listener, signal: AbortSignal): Promise<void> {
    if (signal.aborted) return;
    this.listeners.set(channel, listener);
    this.confirmed.delete(channel);
    signal.addEventListener('abort', () => this.forget(channel, listener));
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      timer = setTimeout(resolve, limits.connectMs);
      this.waiting.set(channel, resolve);
      this.wake();
    });
    clearTimeout(timer);
    this.waiting.delete(channel);
    if (this.missing.includes(channel)) this.gaps.add(channel);
  }

  close(): void {
    this.isClosed = true;
    clearInterval(this.gapTimer);
    this.connection?.disconnect();
    this.wake();
  }

  private get missing(): string[] {
    return [...this.listeners.keys()].filter((channel) => !this.confirmed.has(channel));
  }

  private forget(channel: string, listener: Listener): void {
    if (this.listeners.get(channel) !== listener) return;
    this.listeners.delete(channel);
    this.gaps.delete(channel);
    this.confirmed.delete(channel);
    // A connection that is away has lost the subscription anyway.
    this.connection?.unsubscribe(channel).catch((error: Error) => {
      this.options.log.debug({ cause: error.message }, 'could not unsubscribe');
    });
  }

  private async keepConnected(): Promise<void> {
    while (!this.isClosed) {
      const connection = this.options.dial(this.connection && nameOf(this.connection));
      this.answeredAt = performance.now();
      const error = connection ? await this.use(connection) : new Error('Connection is closed.');
      for (const channel of this.confirmed) this.gaps.add(channel);
      this.confirmed.clear();
      if (this.isClosed) return;
      this.noteFailure(error, this.answeredAt);
      await this.rest(GAP_MS);
    }
  }

  /** Resolves with the error that ended the connection. */
  private async use(connection: Redis): Promise<Error> {
    let broken: Error | undefined;
    this.connection = connection;
    connection.on('error', (error: Error) => {
      broken ??= error;
    });
    connection.on('end', () => this.confirmed.size > 0 && this.connection === connection && this.wake());
    connection.on('messageBuffer', (channel: Buffer, message: Buffer) => {
      this.listeners.get(channel.toString())?.onMessage(message);
    });
    try {
      await connection.connect();
      for (;;) await this.tend(connection);
    } catch (error) {
      return broken ?? (error as Error);
    } finally {
      connection.disconnect();
    }
  }

  /** Subscribes to what is missing, or else pings, and then rests. It throws only if the connection has ended. */
  private async tend(connection: Redis): Promise<void> {
    const channels = this.missing;
    const refusal = await (channels.length > 0 ? connection.subscribe(...channels) : connection.ping()).then(
      () => undefined,
      (error: Error) => (isReply(error) ? error : Promise.reject(error)),
    );
    this.answeredAt = performance.now();
    for (const channel of channels) this.waiting.get(channel)?.();
    if (refusal && channels.length > 0) {
      this.noteFailure(refusal);
      return this.rest(GAP_MS);
    }
    this.isRefused = false;
    this.troubles.noteSuccess(this.options.label, 'subscribe');
    for (const channel of channels) {
      const listener = this.listeners.get(channel);
      if (listener) this.confirmed.add(channel);
      if (this.gaps.delete(channel)) listener?.onGap?.();
    }
    if (this.missing.length === 0 && connection.status === 'ready') await this.rest(PING_MS);
  }

  private tellOfGaps(): void {
    if (!this.isRefused || !this.options.canFetch()) return;
    for (const channel of this.gaps) this.listeners.get(channel)?.onGap?.();
  }

  private noteFailure(error: Error, since?: number): void {
    this.isRefused = isReply(error);
    const { what, detail } = causeOf(error);
    const cause = {
      what: `not subscribed, so QoS 0 messages from other nodes are lost: ${what}`,
      over: 'subscribed again',
      detail,
    };
    this.troubles.noteFailure(this.options.label, 'subscribe', cause, since);
  }

  /** Ends early when there is something to do. */
  private rest(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, ms);
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}
