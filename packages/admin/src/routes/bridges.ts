import { bridge } from '../forms/bridges.js';
import { listOf, paging } from '../forms/common.js';
import { route } from '../http/route.js';
import { pageOf } from './pages.js';

export const bridgeRoutes = [
  route({
    method: 'GET',
    path: '/bridges',
    allow: 'viewer',
    summary: 'List the bridges from other brokers, each with its state',
    query: paging,
    result: listOf(bridge),
    async handle({ cluster, bridges, query }) {
      await cluster.membership.refresh();
      return pageOf(bridges.describe(), ({ name }) => name, query);
    },
  }),
];
