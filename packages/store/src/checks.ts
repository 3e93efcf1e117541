import type { Redis } from 'ioredis';
import type { Logger } from 'pino';
import type { Address } from './address.js';
import { type Connection, serversOf } from './connection.js';
import { SetupError } from './errors.js';

/** The version of the layout of Seriatim's data in Redis. */
export const FORMAT = 1;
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

/** Refuses a Redis on which the promises cannot hold. */
export async function checkServers(redis: Connection, { label }: Address, log: Logger): Promise<void> {
  const infos = await Promise.all(serversOf(redis).map(readInfo));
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

/** Refuses data of another format. Resolves with true if Redis had none, and now has this one's record. */
export async function checkFormat(redis: Connection, { label }: Address): Promise<boolean> {
  const isNew =
    (await redis.exists(FORMAT_KEY)) === 0 && (await redis.set(FORMAT_KEY, FORMAT, 'NX')) !== null;
  const format = await redis.get(FORMAT_KEY);
  if (Number(format) !== FORMAT) {
    throw new SetupError(
      `Redis at ${label} holds Seriatim data in format ${format}, and this version reads format ${FORMAT}. Upgrade Seriatim.`,
    );
  }
  return isNew;
}
