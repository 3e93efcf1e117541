import { budgetSettings, destinationName } from '@seriatim/sequencer';
import { z } from 'zod';
import { budget, budgetChangeQuery } from '../forms/budgets.js';
import { listOf, paging } from '../forms/common.js';
import { parse } from '../http/problems.js';
import { route } from '../http/route.js';
import { pageOf } from './pages.js';

export const budgetRoutes = [
  route({
    method: 'GET',
    path: '/budgets',
    allow: 'viewer',
    summary: "List the budgets, each with its groups' shares",
    query: paging,
    result: listOf(budget),
    async handle({ catalog: { budgets }, query }) {
      const page = pageOf(await budgets.list(), ({ name }) => name, query);
      const items = [];
      for (const each of page.items) items.push(await budgets.describe(each));
      return { items, next: page.next };
    },
  }),
  route({
    method: 'GET',
    path: '/budgets/{name}',
    allow: 'viewer',
    summary: 'Read one budget',
    result: budget,
    handle: async ({ catalog: { budgets }, params }) => budgets.describe(await budgets.get(params.name)),
  }),
  route({
    method: 'PUT',
    path: '/budgets/{name}',
    allow: 'admin',
    summary: 'Create or change a budget',
    query: budgetChangeQuery,
    body: budgetSettings,
    result: budget,
    statuses: [200, 201],
    async handle({ catalog: { budgets }, params, query, body, by, reply }) {
      const { name } = parse(z.object({ name: destinationName }), params);
      reply.code((await budgets.put(name, body, { ...query, by })) ? 201 : 200);
      return query.dryRun
        ? { name, ...body, groups: [], moves: 0 }
        : budgets.describe(await budgets.get(name));
    },
  }),
  route({
    method: 'DELETE',
    path: '/budgets/{name}',
    allow: 'admin',
    summary: 'Delete a budget that no group uses',
    query: budgetChangeQuery,
    handle: ({ catalog, params, query, by }) => catalog.budgets.delete(params.name, { ...query, by }),
  }),
];
