import { sequencerLimits } from '@seriatim/sequencer';
import { z } from 'zod';
import { dryRun, time } from './common.js';
import { keyOrId, oldestAt } from './history.js';

export const replayQuery = z.strictObject({ dryRun: dryRun.describe('give the plan, and change nothing') });

const NOT_A_START = 'must be earliest, or a time with its offset, such as 2026-01-31T09:30:00Z';

const since = z
  .string({ error: ({ input }) => (input === undefined ? undefined : NOT_A_START) })
  .refine((text) => text === 'earliest' || time.safeParse(text).success, NOT_A_START)
  .transform((text) => (text === 'earliest' ? text : time.parse(text)))
  .describe('a time in ISO 8601 with its offset, or earliest');

export const replayRequest = z.strictObject({
  since,
  keys: z.array(keyOrId).min(1).max(sequencerLimits.keysPerReplay).optional().describe('only these keys'),
});
export type ReplayRequest = Omit<z.input<typeof replayRequest>, 'since'> & {
  /** A time, or `earliest`. */
  since: string | Date;
};

export const replayPlan = z.object({
  since: z.string().describe('a time, or earliest'),
  keys: z.array(z.string()).optional(),
  total: z
    .int()
    .describe("the messages in the history that the time, the keys and the group's topics select"),
  oldestAt,
  warnings: z.array(z.string()),
});
export type ReplayPlan = z.input<typeof replayPlan>;

export const replay = replayPlan.extend({
  id: z.string(),
  state: z.enum(['running', 'finished', 'cancelled']),
  by: z.string(),
  startedAt: z.string(),
  endedAt: z.string().optional(),
  replayed: z.int().describe('replayed messages that the group is done with'),
  stillWaiting: z
    .int()
    .describe('of the total, those that the group had yet to settle, which come once in their turn'),
  isOvertaken: z.boolean().describe('the history lost messages before the replay reached them'),
});
export type Replay = z.input<typeof replay>;
