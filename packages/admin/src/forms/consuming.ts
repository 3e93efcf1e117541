import { retryDelay, tagProblem } from '@seriatim/sequencer';
import { checked, duration, milliseconds } from '@seriatim/settings';
import { z } from 'zod';
import { type Filter, paging, sequenceTime } from './common.js';
import { encoding, isEncoded, message, NOT_ENCODED, payload } from './messages.js';

const MOST_CLAIMS = 256;
const LONGEST_WAIT = '60s';

export const waiting = message.extend({
  key: z.string(),
  sequence: z.int().optional(),
  sequenceTime,
  position: z.int().optional(),
  state: z.enum(['held', 'released']),
  ageMs: z.int(),
});
export type WaitingMessage = z.input<typeof waiting>;

export const waitingQuery = paging.extend({
  key: z.string().min(1).optional(),
  group: z.string().optional(),
});
export type WaitingFilter = Filter<typeof waitingQuery>;

export const claim = z
  .strictObject({
    group: z.string().default('default'),
    max: z.int().min(1).max(MOST_CLAIMS).default(1),
    wait: duration
      .refine((text) => milliseconds(text) <= milliseconds(LONGEST_WAIT), `must be at most ${LONGEST_WAIT}`)
      .default('0s')
      .describe('how long to wait if nothing is ready'),
  })
  .prefault({});
export type Claim = z.input<typeof claim>;

export const claimed = message.extend({
  token: z.string(),
  key: z.string(),
  sequence: z.string().optional(),
  position: z.int(),
  attempt: z.int(),
  replayOf: z.int().optional().describe('on a replayed message, its original position'),
});
export type ClaimedMessage = z.input<typeof claimed>;

export const answered = z.strictObject({ token: z.string(), reason: z.string().optional() });

export const refused = answered.extend({
  retryAfter: retryDelay.optional().describe("how long the key waits, in place of the group's backoff"),
});

export const acknowledged = z
  .strictObject({
    token: z.string(),
    tag: checked(tagProblem).optional().describe("chooses among the group's routes"),
    payload: payload.optional().describe('what the next stage gets in place of this one'),
    encoding: encoding.default('utf8'),
  })
  .refine(isEncoded, NOT_ENCODED);
export type Acknowledgement = z.input<typeof acknowledged>;
