import { readFile } from 'node:fs/promises';
import tls from 'node:tls';
import { type Credentials, parseAddress } from '@seriatim/store';
import { z } from 'zod';
import { readText } from './file.js';

const path = z.string().min(1, 'is empty; give a path');

/** The settings of the connection to Redis, beyond its URL. */
export const redisSettings = {
  replicas: z
    .int()
    .min(0)
    .default(0)
    .describe('the replicas that must have a write before it is acknowledged'),
  redisCa: path.optional().describe("a PEM file of the authorities that sign Redis's certificate"),
  redisCert: path.optional().describe('a PEM file of a client certificate for Redis'),
  redisKey: path.optional().describe("a PEM file of that certificate's private key"),
  redisSentinelUser: z
    .string()
    .optional()
    .describe("the user of the Sentinels themselves; the URL's is for Redis"),
  redisSentinelPassword: z.string().optional().describe('its password'),
};

type RedisSettings = z.output<z.ZodObject<typeof redisSettings>>;

const loaded = new WeakMap<RedisSettings, Promise<Credentials>>();

/** A node's files are read once, so that it can join again even if they have gone since. */
export function loadCredentials(settings: RedisSettings): Promise<Credentials> {
  const credentials = loaded.get(settings) ?? readCredentials(settings);
  loaded.set(settings, credentials);
  return credentials;
}

async function readCredentials(settings: RedisSettings): Promise<Credentials> {
  const read = (file: string | undefined, flag: string) =>
    file === undefined ? undefined : readText(file, flag);
  return {
    tls: {
      ca: await read(settings.redisCa, '--redis-ca'),
      cert: await read(settings.redisCert, '--redis-cert'),
      key: await read(settings.redisKey, '--redis-key'),
    },
    sentinelUsername: settings.redisSentinelUser,
    sentinelPassword: settings.redisSentinelPassword,
  };
}

/** What Node.js trusts unless it is given a `ca`. Version 20 cannot list that, so it is put together. */
async function usualAuthorities(): Promise<string[]> {
  const { getCACertificates } = tls as { getCACertificates?: () => string[] };
  if (getCACertificates) return getCACertificates();
  // Node.js has warned of a file that it cannot read, and gone on without it.
  const extra = await readFile(process.env.NODE_EXTRA_CA_CERTS ?? '', 'utf8').catch(() => '');
  return [...tls.rootCertificates, extra];
}

function sentinelsOf(url: string | undefined): string[] {
  const address = url === undefined ? undefined : parseAddress(url);
  return address?.kind === 'sentinel' ? address.endpoints.map(({ host, port }) => `${host}:${port}`) : [];
}

/**
 * The workers' Redis may be someone else's. So the usual authorities are trusted beside `redisCa`, and the
 * Sentinels' password goes only to the cluster's own Sentinels.
 */
export async function bullmqCredentials(
  settings: RedisSettings & { redis?: string; bullmqRedis?: string },
): Promise<Credentials> {
  if (settings.bullmqRedis === undefined) return {};
  const { tls: files = {}, ...sentinelLogin } = await loadCredentials(settings);
  const ca = files.ca && [files.ca, ...(await usualAuthorities())].join('\n');
  const own = sentinelsOf(settings.redis);
  const sharesSentinels = sentinelsOf(settings.bullmqRedis).some((each) => own.includes(each));
  return { tls: { ...files, ca }, ...(sharesSentinels && sentinelLogin) };
}
