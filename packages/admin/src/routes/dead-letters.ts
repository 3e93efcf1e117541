import { LETTER_REASONS, listDeadLetters } from '@seriatim/sequencer';
import { z } from 'zod';
import { listOf, message, paging, showMessage, showPage } from '../forms/common.js';
import { route } from '../http/route.js';

const MOST_IDS = 1000;

const reason = z.enum(LETTER_REASONS);
const filter = { reason: reason.optional(), key: z.string().optional(), group: z.string().optional() };

const letter = message.extend({
  id: z.string(),
  key: z.string().nullable(),
  reason,
  sequence: z.int().optional(),
  group: z.string().optional(),
  detail: z.string().optional(),
  at: z.string(),
});

const progress = z.object({
  id: z.string().optional().describe('set if it runs as a job'),
  action: z.enum(['redrive', 'purge']),
  destination: z.string(),
  state: z.enum(['waiting', 'running', 'completed', 'failed']),
  total: z.int().describe('at most this many are selected'),
  done: z.int(),
  left: z.int().describe('letters that could not be redriven, and stay'),
  problem: z.string().optional(),
  error: z.string().optional(),
});

const selection = z.strictObject({
  ...filter,
  ids: z.array(z.string()).min(1).max(MOST_IDS).optional(),
  all: z.literal(true).optional().describe('confirms a purge that has no filter'),
});

const SELECTIONS = {
  redrive: selection,
  purge: selection.refine(
    (body) => Object.keys(body).length > 0,
    'must say which, or confirm with {"all": true}',
  ),
};

const actionRoute = (action: 'redrive' | 'purge', summary: string) =>
  route({
    method: 'POST',
    path: `/destinations/{name}/dead-letters/${action}`,
    summary: `${summary}; many become a job`,
    body: SELECTIONS[action].prefault({}),
    result: progress,
    statuses: [200, 202],
    async handle({ letters, params, body: { all: _all, ...selected }, reply }) {
      const started = await letters.start(params.name, action, selected);
      if (started.id !== undefined) reply.code(202).header('location', `/api/v1/jobs/${started.id}`);
      return started;
    },
  });

export const deadLetterRoutes = [
  route({
    method: 'GET',
    path: '/destinations/{name}/dead-letters',
    summary: "List dead letters, each key's in order",
    query: paging.extend(filter),
    result: listOf(letter),
    async handle({ catalog, params, query }) {
      const page = await listDeadLetters(await catalog.get(params.name), query, query.cursor, query.limit);
      return showPage(page, ({ message: shown, ...rest }) => ({
        ...rest,
        key: rest.key ?? null,
        ...showMessage(shown),
      }));
    },
  }),
  actionRoute('redrive', 'Put dead letters back, in their order'),
  actionRoute('purge', 'Delete dead letters'),
  route({
    method: 'GET',
    path: '/jobs/{id}',
    summary: 'Read how far a redrive or purge has come',
    result: progress,
    handle: ({ letters, params }) => letters.progress(params.id),
  }),
];
