import { budgetSettings, destinationName } from '@seriatim/sequencer';
import { z } from 'zod';
import { alongside, dryRun, listOf, pageOf, paging } from '../forms/common.js';
import { parse } from '../http/problems.js';
import { route } from '../http/route.js';

const described = z.object({
  name: z.string(),
  ...budgetSettings.shape,
  groups: z.array(
    z.object({
      destination: z.string(),
      group: z.string(),
      importance: z.int(),
      goal: z.string().optional(),
      share: z.int(),
      inFlight: z.int(),
      backlog: z.int(),
      performanceIndex: z.number().optional(),
    }),
  ),
  moves: z.int(),
  lastMove: z
    .object({
      from: z.string(),
      to: z.string(),
      step: z.int(),
      gain: z.number(),
      harm: z.number(),
      at: z.string(),
    })
    .optional(),
});

const changing = z.strictObject({ dryRun, alongside });

export const budgetRoutes = [
  route({
    method: 'GET',
    path: '/budgets',
    summary: "List the budgets, each with its groups' shares",
    query: paging,
    result: listOf(described),
    async handle({ catalog: { budgets }, query }) {
      const page = pageOf(await budgets.list(), ({ name }) => name, query);
      const items = [];
      for (const budget of page.items) items.push(await budgets.describe(budget));
      return { items, next: page.next };
    },
  }),
  route({
    method: 'GET',
    path: '/budgets/{name}',
    summary: 'Read one budget',
    result: described,
    handle: async ({ catalog: { budgets }, params }) => budgets.describe(await budgets.get(params.name)),
  }),
  route({
    method: 'PUT',
    path: '/budgets/{name}',
    summary: 'Create or change a budget',
    query: changing,
    body: budgetSettings,
    result: described,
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
    summary: 'Delete a budget that no group uses',
    query: changing,
    handle: ({ catalog, params, query, by }) => catalog.budgets.delete(params.name, { ...query, by }),
  }),
];
