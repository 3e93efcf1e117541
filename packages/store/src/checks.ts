import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import type { Logger } from 'pino';
import type { Address } from './address.js';
import { type Connection, nameOf, serversOf } from './connection.js';
import { SetupError, StoreUnavailable } from './errors.js';
import { limits } from './limits.js';

/** The newest layout of Seriatim's data in Redis that this version reads. It reads every earlier one too. */
export const FORMAT = 2;
/** A new cluster starts with this, and keeps it until it stores something that needs a newer one. */
export const FIRST_FORMAT = 1;
export const FORMAT_KEY = 'seriatim:format';

/** Reads one field of INFO. */
export type Info = (name: string) => string;

export async function readInfo(server: Redis): Promise<Info> {
  const info = await server.info();
  return (name) => new RegExp(`^${name}:(.*?)\r?$`, 'm').exec(info)?.[1] ?? '';
}

export const isTooOld = (info: Info) => Number.parseInt(info('redis_version'), 10) < 7;

/** Some hosted services do not show the policy. */
export const evicts = (info: Info) => !['', 'noeviction'].includes(info('maxmemory_policy'));

/** Fails if a shard takes too long over a check, so that a frozen one does not hold up a node's start. */
export function inTime<Reply>(call: Promise<Reply>): Promise<Reply> {
  const late = sleep(limits.connectMs, undefined, { ref: false });
  return Promise.race([
    call,
    late.then(() => Promise.reject(new StoreUnavailable(`no answer within ${limits.connectMs} ms`))),
  ]);
}

/** The INFO of each master that answers. At least one must. */
async function readInfos(redis: Connection, log: Logger): Promise<Info[]> {
  const infos: Info[] = [];
  const failures = new Map<string, Error>();
  await Promise.all(
    serversOf(redis).map((server) =>
      (redis.isCluster ? inTime(readInfo(server)) : readInfo(server)).then(
        (info) => infos.push(info),
        (error: Error) => failures.set(nameOf(server), error),
      ),
    ),
  );
  if (infos.length === 0) throw [...failures.values()][0] ?? new Error('no master is known');
  for (const [server, { message }] of failures)
    log.warn(
      { server, cause: message },
      "could not check a shard's settings; run seriatim doctor when it is back",
    );
  return infos;
}

/** Refuses a Redis on which the promises cannot hold. */
export async function checkServers(redis: Connection, { label }: Address, log: Logger): Promise<void> {
  const infos = await readInfos(redis, log);
  for (const info of infos) {
    if (isTooOld(info))
      throw new SetupError(
        `Redis at ${label} is version ${info('redis_version')}. Upgrade it to 7.0 or later.`,
      );
    if (evicts(info)) {
      throw new SetupError(
        `Redis at ${label} may evict messages (maxmemory-policy is ${info('maxmemory_policy')}). Set maxmemory-policy to noeviction.`,
      );
    }
    if (info('cluster_enabled') === '1' && !redis.isCluster)
      throw new SetupError(`Redis at ${label} is part of a cluster. Write redis+cluster:// in its URL.`);
  }
  if (infos.some((info) => info('aof_enabled') === '0')) {
    log.warn('Redis has appendonly off, so a restart of it loses acknowledged messages; run seriatim doctor');
  }
}
