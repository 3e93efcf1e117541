import { checked } from '@seriatim/settings';
import { parseAddress, SetupError } from '@seriatim/store';
import { z } from 'zod';
import { hostProblem } from './hosts.js';

function redisProblem(url: string): string | undefined {
  try {
    parseAddress(url);
    return undefined;
  } catch (error) {
    if (error instanceof SetupError) return error.message;
    throw error;
  }
}

/** They belong to the node, so that whoever holds the admin token can neither read nor widen them. */
export const connectorSettings = {
  webhookHosts: z
    .union([z.string(), z.array(z.string())])
    .transform((given) => (typeof given === 'string' ? given.split(',') : given).map((each) => each.trim()))
    .pipe(z.array(checked(hostProblem)))
    .default([])
    .describe('the hosts that webhooks may call, separated by commas'),
  webhookSecret: z
    .string()
    .regex(
      /^whsec_[A-Za-z0-9+/]{32,}={0,2}$/,
      'must be whsec_ and then at least 24 bytes in base64, such as from: openssl rand -base64 32',
    )
    .optional()
    .describe('signs the requests of webhooks'),
  bullmqRedis: checked(redisProblem)
    .optional()
    .describe("the URL of the BullMQ workers' Redis; without one, the cluster's"),
};

export type ConnectorSettings = z.output<z.ZodObject<typeof connectorSettings>>;
