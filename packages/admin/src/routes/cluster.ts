import { retainedHistorySettings } from '@seriatim/broker';
import { reportOf } from '@seriatim/cluster';
import { filterProblem } from '@seriatim/protocol';
import { Refusal } from '@seriatim/sequencer';
import { checked } from '@seriatim/settings';
import { z } from 'zod';
import { listOf, message, pageOf, paging, showMessage, showPage } from '../forms/common.js';
import { route } from '../http/route.js';

const node = z.object({
  id: z.string(),
  incarnation: z.string(),
  master: z.boolean(),
  joinedAt: z.string(),
  clients: z.int(),
  weight: z.int().describe('its share of new clients, from 0 to 64'),
  spare: z.number().describe('the share of its time that it is idle'),
  performanceIndex: z.number().describe('its delay over nodeDelayGoal'),
  ready: z.boolean(),
  faults: z
    .array(
      z.object({
        slot: z.string(),
        destination: z.string().optional(),
        partition: z.int().optional(),
        error: z.string(),
        since: z.string(),
      }),
    )
    .describe('the slots that it has found faulty, or that do not answer it'),
});

const client = z.object({
  clientId: z.string(),
  user: z.string().optional(),
  connected: z.boolean(),
  node: z.string().optional(),
  queued: z.int(),
  queuedBytes: z.int(),
  expiresAt: z.string().optional(),
});

const change = z.object({
  revision: z.int(),
  at: z.string(),
  by: z.string(),
  action: z.enum(['created', 'changed', 'deleted']),
  kind: z.string(),
  name: z.string(),
  detail: z.record(z.string(), z.unknown()).optional(),
});

const revision = z
  .string()
  .regex(/^\d{1,15}$/, 'must be a revision')
  .transform(Number)
  .optional();
const history = z.strictObject({ rules: retainedHistorySettings });

export const clusterRoutes = [
  route({
    method: 'GET',
    path: '/nodes',
    summary: 'List the nodes that hold a lease',
    query: paging,
    result: listOf(node),
    async handle({ cluster: { membership }, sequencer, query }) {
      await membership.refresh();
      const nodes = membership.weighed().map((member) => ({
        id: member.id,
        incarnation: member.incarnation,
        master: member.incarnation === membership.master?.incarnation,
        joinedAt: new Date(member.joinedAt).toISOString(),
        clients: reportOf(member).clients ?? 0,
        weight: member.weight,
        spare: member.spare,
        performanceIndex: member.index,
        ready: member.isHealthy,
        faults: membership.faultsOf(member).map(({ tag, error, since }) => ({
          slot: tag,
          ...sequencer.partitionIn(tag),
          error,
          since: new Date(since).toISOString(),
        })),
      }));
      return pageOf(nodes, ({ id, incarnation }) => `${id} ${incarnation}`, query);
    },
  }),
  route({
    method: 'GET',
    path: '/clients',
    summary: 'List the sessions of the whole cluster, connected or not',
    query: paging.extend({ search: z.string().optional().describe('only client ids that contain this') }),
    result: listOf(client),
    handle: async ({ broker, query }) =>
      showPage(await broker.directory.list(query.cursor, query.limit, query.search), (each) => each),
  }),
  route({
    method: 'GET',
    path: '/subscriptions',
    summary: "List a session's subscriptions",
    query: paging.extend({ clientId: z.string() }),
    result: listOf(z.object({ filter: z.string(), qos: z.int() })),
    async handle({ broker, query }) {
      const subscriptions = await broker.directory.subscriptionsOf(query.clientId);
      if (!subscriptions) throw new Refusal('not-found', 'That client id has no session.');
      return pageOf(subscriptions, ({ filter }) => filter, query);
    },
  }),
  route({
    method: 'GET',
    path: '/retained',
    summary: 'List the retained messages that match a filter',
    query: paging.extend({ filter: checked(filterProblem).default('#') }),
    result: listOf(message),
    handle: async ({ broker, query }) =>
      showPage(await broker.retained.list(query.filter, query.cursor, query.limit), showMessage),
  }),
  route({
    method: 'DELETE',
    path: '/clients/{clientId}',
    summary: 'Disconnect a client, and discard its session with its queue',
    async handle({ broker, params }) {
      if (!(await broker.directory.end(params.clientId)))
        throw new Refusal('not-found', 'That client id has no session.');
    },
  }),
  route({
    method: 'GET',
    path: '/changes',
    summary: 'List who changed what and when',
    query: paging.extend({
      since: revision,
      cursor: revision,
      order: z.enum(['oldest', 'newest']).default('oldest'),
    }),
    result: listOf(change),
    async handle({ cluster, query }) {
      const { since = 0, cursor, order, limit } = query;
      const found = await (order === 'oldest'
        ? cluster.changes.history(cursor ?? since, limit + 1)
        : cluster.changes.history(since, limit + 1, cursor ?? Number.MAX_SAFE_INTEGER));
      const items = found.slice(0, query.limit);
      return { items, next: found.length > items.length ? String(items.at(-1)?.revision) : null };
    },
  }),
  route({
    method: 'GET',
    path: '/retained-history',
    summary: 'Read which topics keep a history of their retained messages',
    result: history,
    handle: async ({ broker }) => ({ rules: await broker.historyRules.get() }),
  }),
  route({
    method: 'PUT',
    path: '/retained-history',
    summary: 'Replace those rules',
    body: history,
    result: history,
    async handle({ broker, body, by }) {
      await broker.historyRules.put(body.rules, by);
      return body;
    },
  }),
];
