import { checked, duration, milliseconds } from '@seriatim/settings';
import { z } from 'zod';

const LONGEST_URL = 2048;
const LONGEST_TIMEOUT = '10m';

function urlProblem(text: string): string | undefined {
  const url = text.length <= LONGEST_URL ? URL.parse(text) : null;
  if (!url || !/^https?:$/.test(url.protocol)) return 'must be an http:// or https:// address';
  return url.username || url.password
    ? 'cannot have a login, since the API would show it; check the signature instead'
    : undefined;
}

export const webhookSettings = z.strictObject({
  url: checked(urlProblem).describe('gets a POST for each message'),
  timeout: duration
    .refine(
      (text) => milliseconds(text) > 0 && milliseconds(text) <= milliseconds(LONGEST_TIMEOUT),
      `must be above 0 and at most ${LONGEST_TIMEOUT}`,
    )
    .default('10s')
    .describe('for one request'),
});

export const bullmqSettings = z.strictObject({
  queue: z
    .string()
    .regex(/^[\w.{}-]{1,128}$/, 'must be 1 to 128 letters, digits, dots, dashes, underscores or braces'),
  prefix: z
    .string()
    .regex(
      /^(?!seriatim(:|$))[\w.:{}-]{1,128}$/,
      "must be 1 to 128 letters, digits or any of _.:{}-, and not Seriatim's own",
    )
    .default('bull')
    .describe("the workers' prefix"),
  name: z.string().min(1).max(128).optional().describe("the jobs' name; without one, the topic"),
  data: z
    .enum(['payload', 'message'])
    .default('payload')
    .describe("a job's data: the payload alone, or with its key and position"),
  attempts: z.int().min(1).default(1).describe("BullMQ's own, which together are one of maxAttempts"),
  backoff: duration.default('1s').describe("BullMQ's first wait between them, which doubles"),
});

export type WebhookSettings = z.output<typeof webhookSettings>;
export type BullmqSettings = z.output<typeof bullmqSettings>;

/** The connector that a group delivers to, if any. It then takes no other consumers. */
export function connectorOf(group: {
  webhook?: unknown;
  bullmq?: unknown;
}): 'webhook' | 'bullmq' | undefined {
  if (group.webhook) return 'webhook';
  return group.bullmq ? 'bullmq' : undefined;
}
