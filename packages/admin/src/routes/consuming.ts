import {
  browse,
  deliveryProperties,
  isDeliveryProperty,
  type Pulled,
  pull,
  Refusal,
  Token,
  tagProblem,
} from '@seriatim/sequencer';
import { checked, duration, milliseconds } from '@seriatim/settings';
import { z } from 'zod';
import { encoding, listOf, message, paging, showMessage, showPage } from '../forms/common.js';
import { isEncoded, NOT_ENCODED, payload, toBytes } from '../forms/messages.js';
import type { Backend } from '../http/backend.js';
import { route } from '../http/route.js';

const MOST_CLAIMS = 256;
const LONGEST_WAIT = '60s';

const waiting = message.extend({
  key: z.string(),
  sequence: z.int().optional(),
  position: z.int().optional(),
  state: z.enum(['held', 'released']),
  ageMs: z.int(),
});

const claim = z
  .strictObject({
    group: z.string().default('default'),
    max: z.int().min(1).max(MOST_CLAIMS).default(1),
    wait: duration
      .refine((text) => milliseconds(text) <= milliseconds(LONGEST_WAIT), `must be at most ${LONGEST_WAIT}`)
      .default('0s')
      .describe('how long to wait if nothing is ready'),
  })
  .prefault({});

const claimed = message.extend({
  token: z.string(),
  key: z.string(),
  sequence: z.string().optional(),
  position: z.int(),
  attempt: z.int(),
});

function showClaim(delivery: Pulled): z.input<typeof claimed> {
  const { token, key, sequence, position, attempt } = delivery;
  const shown = showMessage(delivery.message.withoutUserProperties(isDeliveryProperty));
  const properties = { ...shown.properties, ...Object.fromEntries(deliveryProperties(delivery)) };
  return { token, key, sequence, position, attempt, ...shown, properties };
}

const answered = z.strictObject({ token: z.string(), reason: z.string().optional() });

const acknowledged = z
  .strictObject({
    token: z.string(),
    tag: checked(tagProblem).optional().describe("chooses among the group's routes"),
    payload: payload.optional().describe('what the next stage gets in place of this one'),
    encoding: encoding.default('utf8'),
  })
  .refine(isEncoded, NOT_ENCODED);

async function answer(
  { cluster, sequencer }: Pick<Backend, 'cluster' | 'sequencer'>,
  token: string,
  ...said: Parameters<Token['answer']>
): Promise<void> {
  await cluster.changes.catchUp();
  if (!(await Token.read(sequencer, token)?.answer(...said)))
    throw new Refusal(
      'conflict',
      'The token is stale: its message was settled, or has gone to another consumer.',
    );
}

export const consumingRoutes = [
  route({
    method: 'GET',
    path: '/destinations/{name}/messages',
    summary: 'Browse waiting messages without consuming them',
    query: paging.extend({ key: z.string().min(1).optional(), group: z.string().optional() }),
    result: listOf(waiting),
    async handle({ catalog, params, query }) {
      const page = await browse(await catalog.get(params.name), query, query.cursor, query.limit);
      return showPage(page, ({ message: shown, ...rest }) => ({ ...rest, ...showMessage(shown) }));
    },
  }),
  route({
    method: 'POST',
    path: '/destinations/{name}/claim',
    summary: "Claim ready messages, each of a different key, for the group's ackTimeout",
    body: claim,
    result: listOf(claimed),
    async handle({ catalog, params, body, reply }) {
      const gone = new AbortController();
      reply.raw.once('close', () => gone.abort());
      const feed = (await catalog.get(params.name)).feeds.get(body.group);
      if (!feed) throw new Refusal('not-found', `The destination ${params.name} has no such group.`);
      const pulled = await pull(feed, {
        max: body.max,
        waitMs: milliseconds(body.wait),
        signal: gone.signal,
      });
      return { items: pulled.map(showClaim), next: null };
    },
  }),
  route({
    method: 'POST',
    path: '/ack',
    summary: 'Settle a message by its token',
    body: acknowledged,
    handle: ({ body, ...backend }) =>
      answer(backend, body.token, 'settled', '', [
        body.tag ?? false,
        body.payload !== undefined && toBytes(body),
      ]),
  }),
  route({
    method: 'POST',
    path: '/nack',
    summary: 'Refuse a message by its token, which uses an attempt',
    body: answered,
    handle: ({ body, ...backend }) => answer(backend, body.token, 'refused', body.reason),
  }),
  route({
    method: 'POST',
    path: '/extend',
    summary: "Start a token's ackTimeout again",
    body: answered,
    handle: ({ body, ...backend }) => answer(backend, body.token, 'extended'),
  }),
];
