import { reportOf } from '@seriatim/cluster';
import { Refusal } from '@seriatim/sequencer';
import {
  change,
  changesQuery,
  client,
  clientDetails,
  clientsQuery,
  history,
  node,
  retainedQuery,
  subscription,
  subscriptionsQuery,
  warning,
} from '../forms/cluster.js';
import { listOf, paging } from '../forms/common.js';
import { message } from '../forms/messages.js';
import { route } from '../http/route.js';
import { showMessage } from './messages.js';
import { pageOf, showPage } from './pages.js';
import { settingsFor } from './secrets.js';

export const clusterRoutes = [
  route({
    method: 'GET',
    path: '/nodes',
    allow: 'viewer',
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
    path: '/warnings',
    allow: 'viewer',
    summary: 'List what looks wrong to any node, each with its cure',
    query: paging,
    result: listOf(warning),
    async handle({ cluster, query }) {
      const warnings = (await cluster.sharedWarnings.list()).map(({ since, lastAt, ...rest }) => ({
        ...rest,
        since: new Date(since).toISOString(),
        lastAt: lastAt === undefined ? undefined : new Date(lastAt).toISOString(),
      }));
      return pageOf(warnings, ({ kind, subject }) => `${kind} ${subject}`, query);
    },
  }),
  route({
    method: 'GET',
    path: '/clients',
    allow: 'viewer',
    summary: 'List the sessions of the whole cluster, connected or not',
    query: clientsQuery,
    result: listOf(client),
    handle: async ({ broker, query }) =>
      showPage(await broker.directory.list(query.cursor, query.limit, query.search), (each) => each),
  }),
  route({
    method: 'GET',
    path: '/clients/{clientId}',
    allow: 'viewer',
    summary: 'Read a session, with its connection, its queue and its unsettled deliveries',
    result: clientDetails,
    async handle({ broker, params }) {
      const found = await broker.describeClient(params.clientId);
      if (!found) throw new Refusal('not-found', 'That client id has no session.');
      const queue = found.queue.map(({ message: queued, ...rest }) => ({ ...showMessage(queued), ...rest }));
      return { ...found, queue };
    },
  }),
  route({
    method: 'GET',
    path: '/subscriptions',
    allow: 'viewer',
    summary: "List a session's subscriptions",
    query: subscriptionsQuery,
    result: listOf(subscription),
    async handle({ broker, query }) {
      const subscriptions = await broker.directory.subscriptionsOf(query.clientId);
      if (!subscriptions) throw new Refusal('not-found', 'That client id has no session.');
      return pageOf(subscriptions, ({ filter }) => filter, query);
    },
  }),
  route({
    method: 'GET',
    path: '/retained',
    allow: 'viewer',
    summary: 'List the retained messages that match a filter',
    query: retainedQuery,
    result: listOf(message),
    handle: async ({ broker, query }) =>
      showPage(await broker.retained.list(query.filter, query.cursor, query.limit), showMessage),
  }),
  route({
    method: 'DELETE',
    path: '/clients/{clientId}',
    allow: 'admin',
    summary: 'Disconnect a client, and discard its session with its queue',
    async handle({ broker, params }) {
      if (!(await broker.directory.end(params.clientId)))
        throw new Refusal('not-found', 'That client id has no session.');
    },
  }),
  route({
    method: 'GET',
    path: '/changes',
    allow: 'viewer',
    summary: 'List who changed what and when',
    query: changesQuery,
    result: listOf(change),
    async handle({ cluster, query, caller }) {
      const { since = 0, cursor, order, limit } = query;
      const found = await (order === 'oldest'
        ? cluster.changes.history(cursor ?? since, limit + 1)
        : cluster.changes.history(since, limit + 1, cursor ?? Number.MAX_SAFE_INTEGER));
      const items = found.slice(0, query.limit).map((each) => {
        const settings = each.detail?.settings;
        return settings
          ? { ...each, detail: { ...each.detail, settings: settingsFor(caller, settings) } }
          : each;
      });
      return { items, next: found.length > items.length ? String(items.at(-1)?.revision) : null };
    },
  }),
  route({
    method: 'GET',
    path: '/retained-history',
    allow: 'viewer',
    summary: 'Read which topics keep a history of their retained messages',
    result: history,
    handle: async ({ broker }) => ({ rules: await broker.historyRules.get() }),
  }),
  route({
    method: 'PUT',
    path: '/retained-history',
    allow: 'admin',
    summary: 'Replace those rules',
    body: history,
    result: history,
    async handle({ broker, body, by }) {
      await broker.historyRules.put(body.rules, by);
      return body;
    },
  }),
];
