import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { checkServerIdentity, type ConnectionOptions as TlsOptions } from 'node:tls';
import { Cluster, Redis, type RedisOptions } from 'ioredis';
import type { Logger } from 'pino';
import type { Address, Endpoint } from './address.js';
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

/** As a cluster's map of slots names a server. */
export const nameOf = ({ options }: Redis) => `${options.host}:${options.port}`;

/**
 * Cluster and Sentinel reach servers by their IP addresses, which the certificate of a managed service does not
 * have. So a server at an IP address may also show a certificate for any of the names in the URL.
 */
function identityCheck(endpoints: Endpoint[]): TlsOptions['checkServerIdentity'] {
  const names = endpoints.map(({ host }) => host).filter((host) => isIP(host) === 0);
  return (host, certificate) => {
    const isNamed = isIP(host) !== 0 && names.some((name) => !checkServerIdentity(name, certificate));
    return isNamed ? undefined : checkServerIdentity(host, certificate);
  };
}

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

const HANDSHAKE = {
  lazyConnect: true,
  protocol: 2,
  connectTimeout: limits.connectMs,
  // ioredis ignores the answer to CLIENT SETINFO, which would hide why Redis turned a connection away.
  disableClientInfo: true,
} as const;

function create(
  address: Address,
  { silenceMs, tls, sentinelUsername, sentinelPassword }: ConnectionOptions,
): Connection {
  // ioredis neither queues nor resends: a failed call returns to its caller, who knows whether and in
  // which order it may be repeated. The store subscribes again by itself, to know when that is done.
  const options = {
    ...HANDSHAKE,
    enableOfflineQueue: false,
    autoResendUnfulfilledCommands: false,
    autoResubscribe: false,
    maxRetriesPerRequest: 0,
    socketTimeout: silenceMs,
    keepAlive: silenceMs,
    // A master that was made a replica keeps its connections, so only this finds the new one.
    reconnectOnError: (error: Error) => error.message.startsWith('READONLY'),
  } as const;
  const retryStrategy = (attempt: number) => Math.min(attempt, 4) * limits.retryMs;
  if (address.kind === 'socket') return new Redis({ ...options, retryStrategy, path: address.path });

  const { username, password } = address;
  const server = { ...options, username, password, tls: address.tls ? { ...tls } : undefined };
  if (server.tls && address.kind !== 'server')
    Object.assign(server.tls, { checkServerIdentity: identityCheck(address.endpoints) });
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
        // The check asks one master at random, and starts all over if that one is down.
        enableReadyCheck: false,
        // A call that meets a failover or a migration soon returns to its caller, who repeats it.
        maxRedirections: 4,
        retryDelayOnFailover: limits.retryMs,
        // ioredis would repeat the call on any server, even on the frozen one that brought the cluster down.
        retryDelayOnClusterDown: 0,
        retryDelayOnTryAgain: limits.retryMs,
        redisOptions: { ...server, reconnectOnError: undefined },
      });
  }
}

const ADVICE: [RegExp, string][] = [
  [/WRONGPASS|NOAUTH/, 'Put the right user and password in the URL: redis://user:password@host:port.'],
  [/does not match certificate/, 'Put a name that its certificate has in the URL.'],
  [/certificate/i, 'Name the authority that signed its certificate with --redis-ca.'],
  [/max number of clients/, 'Raise its maxclients, or close other clients.'],
];

/** Of a cluster's servers and of Sentinels, ioredis says only that they closed. This connects to one to learn why. */
async function refusalOf(connection: Connection, address: Address): Promise<Error | undefined> {
  if (!('endpoints' in address)) return undefined;
  const { tls, username, password } =
    connection instanceof Cluster
      ? (connection.options.redisOptions ?? {})
      : {
          ...connection.options,
          username: connection.options.sentinelUsername,
          password: connection.options.sentinelPassword,
        };
  const server = new Redis({
    ...HANDSHAKE,
    ...address.endpoints[0],
    tls,
    username,
    password,
    socketTimeout: limits.connectMs,
    retryStrategy: null,
  });
  let refusal: Error | undefined;
  server.on('error', (error: Error) => {
    refusal ??= error;
  });
  await Promise.allSettled([server.connect()]);
  server.disconnect();
  return refusal;
}

function unreachable(address: Address, cause: Error): SetupError {
  const advice =
    ADVICE.find(([pattern]) => pattern.test(cause.message))?.[1] ??
    'Start it, correct --redis, or leave --redis out to use a private Redis.';
  return new SetupError(`Cannot use Redis at ${address.label} (${cause.message}). ${advice}`, { cause });
}

/** Connects, or fails with advice. From then on the connection mends itself. */
export async function connect(address: Address, options: ConnectionOptions): Promise<Connection> {
  const connection = create(address, options);
  let failure: Error | undefined;
  connection.on('error', (error: Error & { lastNodeError?: Error }) => {
    failure ??= error.lastNodeError ?? error;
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
    const cause = failure ?? (error as Error);
    const isExplained = !cause.message.includes('Connection is closed');
    throw unreachable(address, isExplained ? cause : ((await refusalOf(connection, address)) ?? cause));
  }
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
    retryDelayOnClusterDown: limits.retryMs,
    redisOptions: { ...connection.options.redisOptions, ...patient },
  });
}

/** The same, to a Redis that need not be up yet. */
export const connectPatiently = (address: Address, options: ConnectionOptions) =>
  patientCopy(create(address, options));
