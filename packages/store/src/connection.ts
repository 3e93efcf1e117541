import { setTimeout as sleep } from 'node:timers/promises';
import { Cluster, Redis } from 'ioredis';
import type { Logger } from 'pino';
import type { Address } from './address.js';
import { SetupError } from './errors.js';
import { limits } from './limits.js';

export type Connection = Redis | Cluster;

function create(address: Address, silenceMs: number): Connection {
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
  } as const;
  const retryStrategy = (attempt: number) => Math.min(attempt, 4) * limits.retryMs;
  if (address.kind === 'socket') return new Redis({ ...options, retryStrategy, path: address.path });

  const { username, password } = address;
  const server = { ...options, username, password, tls: address.tls ? {} : undefined };
  switch (address.kind) {
    case 'server':
      return new Redis({ ...server, retryStrategy, ...address.endpoint, db: address.db });
    case 'sentinel':
      return new Redis({
        ...server,
        retryStrategy,
        sentinels: address.endpoints,
        name: address.name,
        sentinelRetryStrategy: retryStrategy,
        enableTLSForSentinelMode: address.tls,
        sentinelTLS: server.tls,
      });
    case 'cluster':
      return new Cluster(address.endpoints, {
        lazyConnect: true,
        enableOfflineQueue: false,
        clusterRetryStrategy: retryStrategy,
        redisOptions: server,
      });
  }
}

function unreachable(address: Address, cause: Error): SetupError {
  const advice = /WRONGPASS|NOAUTH/.test(cause.message)
    ? 'Put the right user and password in the URL: redis://user:password@host:port.'
    : 'Start it, correct --redis, or leave --redis out to use a private Redis.';
  return new SetupError(`Cannot use Redis at ${address.label} (${cause.message}). ${advice}`, { cause });
}

/** Connects, or fails with advice. From then on the connection mends itself, and logs each outage once. */
export async function connect(address: Address, silenceMs: number, log: Logger): Promise<Connection> {
  const connection = create(address, silenceMs);
  let failure: Error | undefined;
  let established = false;
  connection.on('error', (error: Error & { command?: { name: string } }) => {
    // ioredis would go on, in database 0.
    if (error.command?.name === 'select') connection.disconnect(true);
    if (established && !failure) log.warn({ cause: error.message }, 'lost a connection to Redis');
    failure ??= error;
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
