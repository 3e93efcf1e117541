import { topicProblem } from '@seriatim/protocol';
import { OFFER_OUTCOMES } from '@seriatim/sequencer';
import { checked } from '@seriatim/settings';
import { z } from 'zod';
import { encoding, isEncoded, NOT_ENCODED, payload } from './messages.js';

const MOST_MESSAGES = 10_000;
const MOST_PROPERTIES = 10_000;
const MOST_STRING_BYTES = 65_535;

const propertyText = z
  .string()
  .refine(
    (text) => !text.includes('\0') && Buffer.byteLength(text) <= MOST_STRING_BYTES,
    'must have no NUL, and at most 65,535 bytes',
  );

export const published = z
  .strictObject({
    topic: checked(topicProblem),
    payload: payload.default('').describe('a string is sent as it is, and any other value as JSON'),
    encoding: encoding.default('utf8'),
    properties: z
      .record(propertyText, z.union([propertyText, z.number(), z.boolean()]))
      .meta({ maxProperties: MOST_PROPERTIES })
      .default({}),
    retain: z.boolean().default(false),
    expirySeconds: z.int().min(0).max(0xffff_ffff).optional(),
  })
  .refine(isEncoded, NOT_ENCODED);
export type NewMessage = z.input<typeof published>;

export const publication = z.union([published, z.array(published).max(MOST_MESSAGES)]);

const outcome = z.enum(OFFER_OUTCOMES);
/** What became of a message in one destination. */
export type PublishOutcome = z.input<typeof outcome>;

const result = z.object({
  status: z.enum(['stored', 'invalid', 'not-retained', 'refused']),
  reason: z.string().optional(),
  outcomes: z
    .record(z.string(), outcome)
    .optional()
    .describe(
      'what became of it in each destination that captured it; only a node of the first release leaves this out',
    ),
});
/** Send a `refused` message again, with those after it. The others are final. */
export type PublishResult = z.input<typeof result>;

export const publishResults = z.object({ results: z.array(result) });
export type PublishResults = z.input<typeof publishResults>;
