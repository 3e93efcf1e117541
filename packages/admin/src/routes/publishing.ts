import { encodeUserProperties, Message, topicProblem } from '@seriatim/protocol';
import { checked } from '@seriatim/settings';
import { z } from 'zod';
import { encoding } from '../forms/common.js';
import { isEncoded, NOT_ENCODED, payload, toBytes } from '../forms/messages.js';
import { sendProblem } from '../http/problems.js';
import { route } from '../http/route.js';

const MOST_MESSAGES = 10_000;
const MOST_PROPERTIES = 10_000;
const MOST_STRING_BYTES = 65_535;

const propertyText = z
  .string()
  .refine(
    (text) => !text.includes('\0') && Buffer.byteLength(text) <= MOST_STRING_BYTES,
    'must have no NUL, and at most 65,535 bytes',
  );

const published = z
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

function toMessage(given: z.output<typeof published>): Message {
  const { topic, retain, expirySeconds, properties } = given;
  return Message.from({
    ...{ topic, retain, expirySeconds },
    qos: 1,
    payload: toBytes(given),
    properties: encodeUserProperties(
      Object.entries(properties).map(([name, value]) => [name, String(value)]),
    ),
  });
}

const outcome = z.object({
  status: z.enum(['stored', 'invalid', 'not-retained', 'refused']),
  reason: z.string().optional(),
});

export const publishingRoutes = [
  route({
    method: 'POST',
    path: '/publish',
    summary: 'Publish a message, or an array of them in order, at QoS 1',
    body: z.union([published, z.array(published).max(MOST_MESSAGES)]),
    result: z.object({ results: z.array(outcome) }),
    async handle({ broker, body, reply }) {
      const results = await broker.publish([body].flat().map(toMessage), 'http');
      const refused = results.findIndex(({ status }) => status === 'refused');
      const at = refused >= 0 ? refused : results.findIndex(({ status }) => status !== 'stored');
      const first = results[at];
      if (first && first.status !== 'stored') {
        if (refused >= 0) reply.header('retry-after', 1);
        const advice = refused >= 0 ? 'Send it and those after it again.' : 'Do not send it again.';
        await sendProblem(
          reply,
          refused >= 0 ? 429 : 422,
          `Message ${at} is ${first.status}: ${first.reason}. ${advice}`,
          { results },
        );
      }
      return { results };
    },
  }),
];
