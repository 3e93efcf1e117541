import { KEY_STATES, type KeyDescription, type KeyProgress } from '@seriatim/sequencer';
import { z } from 'zod';
import { type Filter, paging, sequenceTime } from './common.js';
import { mirrorOf } from './mirror.js';

const state = z.enum(KEY_STATES);
const gap = z.object({ from: z.int().optional(), to: z.int().optional() });

export const keyDescription = mirrorOf<KeyDescription>()(
  z.object({
    key: z.string(),
    state,
    unknown: z
      .literal(true)
      .optional()
      .describe('nothing of it is waiting or remembered, as when it was never seen'),
    next: z.int().optional(),
    held: z.int(),
    gap: gap.optional(),
    waitingSince: z.string().optional(),
    timesOutAt: z.string().optional(),
    groups: z.record(
      z.string(),
      z.object({
        state,
        backlog: z.int(),
        attempts: z.int(),
        lastError: z.string().optional(),
        sequence: z.int().optional(),
        sequenceTime,
        ageMs: z.int().optional(),
        newestMs: z.int().optional(),
        retryAt: z.string().optional(),
        after: z.string().optional(),
      }),
    ),
  }),
);

export const keyQuery = z.strictObject({
  key: z.string().optional().describe('with - in the path, a key that a URL would change, such as ..'),
});
export const keyInGroupQuery = keyQuery.extend({ group: z.string().optional() });

export const keysQuery = paging.extend({
  state: state.optional(),
  search: z.string().optional().describe('only keys that contain this'),
});
export type KeyFilter = Filter<typeof keysQuery>;

export const keyProgress = mirrorOf<KeyProgress>()(
  z.object({
    key: z.string(),
    stage: z.string().nullable(),
    stages: z.array(
      z.object({ destination: z.string(), state, messages: z.int(), delayMs: z.int().optional() }),
    ),
    finishesInMs: z.int().nullable(),
  }),
);

export const skippedKey = keyDescription.extend({ skipped: gap.extend({ groups: z.array(z.string()) }) });
export type SkippedKey = z.input<typeof skippedKey>;

export const retriedKey = keyDescription.extend({ retried: z.array(z.string()) });
export type RetriedKey = z.input<typeof retriedKey>;

export const resetQuery = keyQuery.extend({
  next: z
    .string()
    .regex(/^\d{1,16}$/, 'must be a sequence number')
    .transform(Number)
    .refine(Number.isSafeInteger, 'must be at most 2^53-1')
    .optional(),
});

export const reset = z.strictObject({ next: z.int().min(0).optional() }).optional();
export type Reset = z.input<typeof reset>;
