import type { Identity } from '@seriatim/access';
import { mayConsumeGroup } from '@seriatim/broker';
import {
  browse,
  deliveryProperties,
  isDeliveryProperty,
  type Pulled,
  pull,
  Refusal,
  refusalDetail,
  Token,
} from '@seriatim/sequencer';
import { milliseconds } from '@seriatim/settings';
import { listOf } from '../forms/common.js';
import {
  acknowledged,
  answered,
  type ClaimedMessage,
  claim,
  claimed,
  refused,
  waiting,
  waitingQuery,
} from '../forms/consuming.js';
import type { Backend } from '../http/backend.js';
import type { Caller } from '../http/caller.js';
import { route } from '../http/route.js';
import { showMessage, toBytes } from './messages.js';
import { showPage } from './pages.js';

function showClaim(delivery: Pulled): ClaimedMessage {
  const { token, key, sequence, position, attempt, replayOf } = delivery;
  const shown = showMessage(delivery.message.withoutUserProperties(isDeliveryProperty));
  const properties = { ...shown.properties, ...Object.fromEntries(deliveryProperties(delivery)) };
  return { token, key, sequence, position, attempt, replayOf, ...shown, properties };
}

async function answer(
  { cluster, sequencer, caller }: Pick<Backend, 'cluster' | 'sequencer'> & { caller: Caller },
  text: string,
  ...said: Parameters<Token['answer']>
): Promise<void> {
  await cluster.changes.catchUp();
  const token = Token.read(sequencer, text);
  if (token)
    caller.requireRight("answer for this token's group", (identity) => mayConsumeGroup(identity, token.feed));
  if (!(await token?.answer(...said)))
    throw new Refusal(
      'conflict',
      'The token is stale: its message was settled, or has gone to another consumer.',
    );
}

export const consumingRoutes = [
  route({
    method: 'GET',
    path: '/destinations/{name}/messages',
    allow: 'viewer',
    summary: 'Browse waiting messages without consuming them',
    query: waitingQuery,
    result: listOf(waiting),
    async handle({ catalog, params, query }) {
      const page = await browse(await catalog.get(params.name), query, query.cursor, query.limit);
      return showPage(page, ({ message: shown, ...rest }) => ({ ...rest, ...showMessage(shown) }));
    },
  }),
  route({
    method: 'POST',
    path: '/destinations/{name}/claim',
    allow: 'user',
    summary: "Claim ready messages, each of a different key, for the group's ackTimeout",
    body: claim,
    result: listOf(claimed),
    async handle({ catalog, sequencer, access, caller, params, body, reply }) {
      const gone = new AbortController();
      reply.raw.once('close', () => gone.abort());
      const name = `$destination/${params.name}/${body.group}`;
      // As over MQTT, one who has no right to a group does not learn whether it exists.
      const mayJoin = (identity: Identity) => {
        const known = sequencer.destinations.get(params.name)?.feeds.get(body.group);
        return known ? mayConsumeGroup(identity, known) : identity.mayConsume(name, ['#']);
      };
      caller.requireRight(`consume from ${name}`, mayJoin);
      const feed = (await catalog.get(params.name)).feeds.get(body.group);
      if (!feed) throw new Refusal('not-found', `The destination ${params.name} has no such group.`);
      const review = () => caller.may(mayJoin) || gone.abort();
      const stopReviewing = access.onChange(review);
      review();
      const pulled = await pull(feed, {
        max: body.max,
        waitMs: Math.min(
          milliseconds(body.wait),
          (caller.expiresAt ?? Number.POSITIVE_INFINITY) - Date.now(),
        ),
        signal: gone.signal,
      }).finally(stopReviewing);
      caller.requireRight(`consume from ${name}`, mayJoin);
      return { items: pulled.map(showClaim), next: null };
    },
  }),
  route({
    method: 'POST',
    path: '/ack',
    allow: 'user',
    summary: 'Settle a message by its token',
    body: acknowledged,
    handle: ({ body, ...backend }) =>
      answer(backend, body.token, backend.by, 'settled', [
        body.tag ?? false,
        body.payload !== undefined && toBytes(body),
      ]),
  }),
  route({
    method: 'POST',
    path: '/nack',
    allow: 'user',
    summary: 'Refuse a message by its token, which uses an attempt',
    body: refused,
    handle: ({ body, ...backend }) =>
      answer(backend, body.token, backend.by, 'refused', refusalDetail(body.reason ?? '', body.retryAfter)),
  }),
  route({
    method: 'POST',
    path: '/extend',
    allow: 'user',
    summary: "Start a token's ackTimeout again",
    body: answered,
    handle: ({ body, ...backend }) => answer(backend, body.token, backend.by, 'extended'),
  }),
];
