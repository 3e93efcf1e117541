import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Cluster, Redis, type RedisOptions } from 'ioredis';
import type { Logger } from 'pino';
import type { Address } from './address.js';
import { SetupError } from './errors.js';
import { limits } from './limits.js';

export type Connection = Redis | Cluster;

/** What a URL does not say. */
export interface Credentials {
  /** PEM: the authorities to trust in place of the system's, and a client certificate with its key. */
  tls?: { ca?: string; cert?: string; key?: string };
  sentinelUsername?: string;
  sentinelPassword?: string;
}

export interface ConnectionOptions extends Credentials {
  log: Logger;
  /** A connection that owes a reply and is silent for this long is replaced. */
  silenceMs: number;
}

/** The masters, each with its own connection. */
export const serversOf = (connection: Connection): Redis[] =>
  connection instanceof Cluster ? connection.nodes('master') : [connection];

/** When SELECT fails, ioredis goes on in database 0. This fails as it does for a wrong password, and tries again. */
class RedisInOneDatabase extends Redis {
  constructor(options: Omit<RedisOptions, 'replyMapping'>) {
    super(options);
    this.on('error', (error: Error & { command?: { name: string } }) => {
      if (error.command?.name !== 'select') return;
      const refusal = new Error(`database ${options.db} cannot be selected: ${error.message}`);
      this.recoverFromFatalError(error, refusal, {});
    });
  }

  /** BullMQ makes copies of its own. */
  override duplicate(override?: Partial<RedisOptions>): Redis {
    return new RedisInOneDatabase({ ...this.options, ...override });
  }
}

function create(
  address: Address,
  { silenceMs, tls, sentinelUsername, sentinelPassword }: ConnectionOptions,
): Connection {
  // ioredis neither queues nor resends: a failed call returns to its caller, who knows whether and in
  // which order it may be repeated. The store subscribes again by itself, to know when that is done.
  const options = {
    lazyConnect: true,
    enableOfflineQueue: false,
    autoResendUnfulfilledCommands: false,
    autoResubscribe: false,
    maxRetriesPerRequest: 0,
    protocol: 2,
    connectTimeout: limits.connectMs,
    socketTimeout: silenceMs,
    keepAlive: silenceMs,
    // A master that was made a replica keeps its connections, so only this finds the new one.
    reconnectOnError: (error: Error) => error.message.startsWith('READONLY'),
  } as const;
  const retryStrategy = (attempt: number) => Math.min(attempt, 4) * limits.retryMs;
  if (address.kind === 'socket') return new Redis({ ...options, retryStrategy, path: address.path });

  const { username, password } = address;
  const server = { ...options, username, password, tls: address.tls ? { ...tls } : undefined };
  switch (address.kind) {
    case 'server':
      // Hosted services pick their certificate by the name, which Node.js does not send unasked.
      if (server.tls && isIP(address.endpoint.host) === 0)
        Object.assign(server.tls, { servername: address.endpoint.host });
      return new RedisInOneDatabase({ ...server, retryStrategy, ...address.endpoint, db: address.db });
    case 'sentinel':
      return new Redis({
        ...server,
        retryStrategy,
        sentinels: address.endpoints,
        name: address.name,
        sentinelRetryStrategy: retryStrategy,
        enableTLSForSentinelMode: address.tls,
        sentinelTLS: server.tls,
        sentinelUsername,
        sentinelPassword,
        sentinelCommandTimeout: silenceMs,
        failoverDetector: true,
      });
    case 'cluster':
      return new Cluster(address.endpoints, {
        lazyConnect: true,
        enableOfflineQueue: false,
        clusterRetryStrategy: retryStrategy,
        // A call that meets a failover or a migration soon returns to its caller, who repeats it.
        maxRedirections: 4,
        retryDelayOnFailover: limits.retryMs,
        retryDelayOnClusterDown: limits.retryMs,
        retryDelayOnTryAgain: limits.retryMs,
        redisOptions: { ...server, reconnectOnError: undefined },
      });
  }
}

function unreachable(address: Address, cause: Error): SetupError {
  const advice = /WRONGPASS|NOAUTH/.test(cause.message)
    ? 'Put the right user and password in the URL: redis://user:password@host:port.'
    : /certificate/i.test(cause.message)
      ? 'Name the authority that signed its certificate with --redis-ca.'
      : 'Start it, correct --redis, or leave --redis out to use a private Redis.';
  return new SetupError(`Cannot use Redis at ${address.label} (${cause.message}). ${advice}`, { cause });
}

/** Connects, or fails with advice. From then on the connection mends itself, and logs each outage once. */
export async function connect(address: Address, options: ConnectionOptions): Promise<Connection> {
  const { log } = options;
  const connection = create(address, options);
  let failure: Error | undefined;
  let established = false;
  connection.on('error', (error: Error) => {
    if (established && !failure) log.warn({ cause: error.message }, 'lost a connection to Redis');
    failure ??= error;
  });
  // A cluster reports only that it found no node. This says why.
  connection.on('node error', (error: Error) => {
    if (!established) failure ??= error;
  });
  connection.on('ready', () => {
    if (established && failure) log.info('connected to Redis again');
    failure = undefined;
  });

  // Sentinel discovery retries for ever, so only a failure that has lasted ends the wait. A Redis that is
  // loading its data reports none, and is waited for.
  const connected = connection.connect().then(() => true);
  try {
    while (!(await Promise.race([connected, sleep(limits.connectMs, false, { ref: false })]))) {
      if (failure) throw failure;
    }
  } catch (error) {
    connection.disconnect();
    throw unreachable(address, failure ?? (error as Error));
  }
  established = true;
  return connection;
}

/** A copy of a connection, for BullMQ, which blocks on it and wants its calls to wait through an outage. */
export function patientCopy(connection: Connection): Connection {
  const patient = {
    enableOfflineQueue: true,
    autoResendUnfulfilledCommands: true,
    maxRetriesPerRequest: null,
    socketTimeout: undefined,
    lazyConnect: false,
  };
  if (!('nodes' in connection)) return connection.duplicate({ ...patient, autoResubscribe: true });
  return connection.duplicate([], {
    enableOfflineQueue: true,
    lazyConnect: false,
    redisOptions: { ...connection.options.redisOptions, ...patient },
  });
}

/** The same, to a Redis that need not be up yet. */
export const connectPatiently = (address: Address, options: ConnectionOptions) =>
  patientCopy(create(address, options));
