import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { IClientOptions } from 'mqtt';
import { Connection, type ConnectionOptions } from './connection.js';
import { BrokerError } from './errors.js';

const DEFAULT_URL = 'mqtt://127.0.0.1:1883';
const KEEP_ALIVE_SECONDS = 20;
const LONGEST_KEEP_ALIVE_SECONDS = 65_535;
const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 5000;

/** Trying again would not help: a bad client id or login, no right, a takeover, an unknown group. */
const FINAL = new Set([0x85, 0x86, 0x87, 0x8a, 0x8c, 0x8e, 0x8f]);
const TAKEN_OVER = 0x8e;

interface Owner {
  /** Readies a new connection. A failure ends it. */
  prepare(connection: Connection): Promise<void> | void;
  onLost(cause: BrokerError): void;
}

/** One connection after another, under one client id, so that the broker ends each before the next begins. */
export class Reconnector {
  current: Connection | undefined;
  /** Resolves when there will be no more connections, with the reason unless `close` was called. */
  readonly closed: Promise<Error | undefined>;
  private onClosed: (error: Error | undefined) => void = () => {};
  private readonly closing = new AbortController();
  private readonly urls: readonly string[];
  private readonly clientId: string;
  private readonly keepalive: number;
  private tries = 0;

  constructor(
    private readonly options: ConnectionOptions,
    private readonly owner: Owner,
    private readonly properties?: IClientOptions['properties'],
  ) {
    this.urls = [options.url ?? DEFAULT_URL].flat();
    if (
      this.urls.length === 0 ||
      !this.urls.every((url) => /^(mqtt|ws)s?:$/.test(URL.parse(url)?.protocol ?? ''))
    )
      throw new TypeError(`url must be an address such as ${DEFAULT_URL}`);
    const keepalive = options.keepAliveSeconds ?? KEEP_ALIVE_SECONDS;
    if (!Number.isInteger(keepalive) || keepalive < 1 || keepalive > LONGEST_KEEP_ALIVE_SECONDS)
      throw new RangeError(`keepAliveSeconds must be a whole number from 1 to ${LONGEST_KEEP_ALIVE_SECONDS}`);
    this.keepalive = keepalive;
    this.clientId = options.clientId ?? `seriatim-${randomUUID()}`;
    this.closed = new Promise((resolve) => {
      this.onClosed = resolve;
    });
  }

  /** Fails if no address answers now. From then on it tries for ever. */
  async start(): Promise<void> {
    for (let left = this.urls.length - 1; ; left--) {
      try {
        void this.keep(await this.open()).then(this.onClosed);
        return;
      } catch (error) {
        if (left === 0 || isFinal(error)) throw error;
        this.report(error as Error);
      }
    }
  }

  report(error: Error): void {
    if (this.options.onError) this.options.onError(error);
    else process.emitWarning(error.message, 'Seriatim');
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.current?.close();
    await this.closed;
  }

  private async open(): Promise<Connection> {
    const { options, urls, clientId, keepalive, properties } = this;
    const { username, tls } = options;
    const password = typeof options.password === 'function' ? await options.password() : options.password;
    this.closing.signal.throwIfAborted();
    const url = urls[this.tries++ % urls.length] as string;
    const connection = new Connection(url, {
      ...(tls as IClientOptions),
      username,
      password,
      clientId,
      keepalive,
      properties,
    });
    this.current = connection;
    try {
      await connection.opened;
      await this.owner.prepare(connection);
    } catch (error) {
      await connection.close();
      throw error;
    }
    return connection;
  }

  private async keep(first: Connection): Promise<Error | undefined> {
    const { signal } = this.closing;
    let connection: Connection | undefined = first;
    for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
      if (connection) {
        const openedAt = performance.now();
        const cause = await connection.ended;
        this.owner.onLost(cause);
        if (signal.aborted) return undefined;
        this.report(cause);
        // Any other refusal is put to the test by the next CONNECT, which may have a fresh token.
        if (cause.reasonCode === TAKEN_OVER) return cause;
        if (connection.hasServed || performance.now() - openedAt > LONGEST_PAUSE_MS) pauseMs = FIRST_PAUSE_MS;
      }
      try {
        // At random, so that the clients of a node that was lost do not all come back at once.
        await sleep(pauseMs * (0.5 + Math.random() / 2), undefined, { signal });
        connection = await this.open();
      } catch (error) {
        if (signal.aborted) return undefined;
        this.report(error as Error);
        if (isFinal(error)) return error as Error;
        connection = undefined;
      }
    }
  }
}

const isFinal = (error: unknown) => error instanceof BrokerError && FINAL.has(error.reasonCode ?? 0);
