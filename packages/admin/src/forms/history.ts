import { HISTORY_EVENT_TYPES, isKey } from '@seriatim/sequencer';
import { checked } from '@seriatim/settings';
import { z } from 'zod';
import { type Filter, flag, paging, sequenceTime, time } from './common.js';
import { message } from './messages.js';

/** A message's id has a key's limits. */
export const keyOrId = checked((text) =>
  isKey(text) ? undefined : 'must be 1 to 1,024 bytes of text without control characters',
);

export const oldestAt = z
  .string()
  .optional()
  .describe('how far back the history reaches; absent while it is empty');

export const historyQuery = paging
  .extend({
    key: keyOrId.optional(),
    id: keyOrId.optional().describe("a message's id, as the destination's `id` source reads it"),
    since: time.optional(),
    until: time.optional(),
    order: z.enum(['oldest', 'newest']).default('oldest'),
    payloads: flag.describe('false leaves out the topic, payload and properties of each message'),
  })
  .refine(({ since = 0, until = Number.POSITIVE_INFINITY }) => since <= until, {
    path: ['until'],
    error: 'must not be before since',
  });
export type HistoryFilter = Omit<Filter<typeof historyQuery>, 'since' | 'until'> & {
  since?: string | Date;
  until?: string | Date;
};

export const historyEvent = z.object({
  type: z.enum(HISTORY_EVENT_TYPES),
  at: z.string(),
  key: z.string().optional(),
  sequence: z.int().optional(),
  sequenceTime,
  position: z
    .int()
    .optional()
    .describe("the message's original position, which with the key ties its events together"),
  id: z.string().optional().describe("the message's id, if the destination has an `id` source"),
  clientId: z.string().optional().describe('the publisher, or for settled, failed and returned the consumer'),
  group: z.string().optional(),
  acceptedAt: z.string().optional(),
  heldMs: z.int().optional().describe('from being accepted to being released'),
  late: z.literal(true).optional(),
  missing: z.string().optional().describe('the numbers that were skipped just before this message'),
  origin: z.string().optional().describe('the stage that routed the message here'),
  attempt: z.int().optional().describe('which delivery it was, from 1'),
  replayed: z.literal(true).optional().describe('it is about a replayed delivery'),
  routedTo: z.string().optional(),
  reason: z.string().optional(),
  detail: z.string().optional(),
  from: z.int().optional(),
  to: z.int().optional(),
  next: z.int().optional(),
  after: z.string().optional(),
  since: z.string().optional().describe('where a replay began: a time, or earliest'),
  by: z.string().optional().describe('the operator'),
  ...message.partial().shape,
});
export type HistoryEvent = z.input<typeof historyEvent>;

export const historyPage = z.object({
  items: z.array(historyEvent),
  next: z.string().nullable(),
  follow: z.string().describe('a cursor for what happens after this page, to be read oldest first'),
  oldestAt,
});
export type HistoryPage = z.input<typeof historyPage>;

export const historyStats = z.object({
  bytes: z.int(),
  messages: z.int(),
  oldestAt,
  givenUpBytes: z.int().describe('all that was ever deleted early because Redis was full'),
});
export type HistoryStats = z.input<typeof historyStats>;
