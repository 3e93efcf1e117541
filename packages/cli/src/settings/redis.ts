import type { Credentials } from '@seriatim/store';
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

export async function loadCredentials(
  settings: z.output<z.ZodObject<typeof redisSettings>>,
): Promise<Credentials> {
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
