import { listDeadLetters } from '@seriatim/sequencer';
import { listOf } from '../forms/common.js';
import { letter, lettersQuery, progress, SELECTIONS } from '../forms/dead-letters.js';
import { route } from '../http/route.js';
import { showMessage } from './messages.js';
import { showPage } from './pages.js';

const actionRoute = (action: 'redrive' | 'purge', summary: string) =>
  route({
    method: 'POST',
    path: `/destinations/{name}/dead-letters/${action}`,
    allow: action === 'redrive' ? 'operator' : 'admin',
    summary: `${summary}; many become a job`,
    body: SELECTIONS[action].prefault({}),
    result: progress,
    statuses: [200, 202],
    async handle({ letters, params, body: { all: _all, ...selected }, reply, by }) {
      const started = await letters.start(params.name, action, selected, by);
      if (started.id !== undefined) reply.code(202).header('location', `/api/v1/jobs/${started.id}`);
      return started;
    },
  });

export const deadLetterRoutes = [
  route({
    method: 'GET',
    path: '/destinations/{name}/dead-letters',
    allow: 'viewer',
    summary: "List dead letters, each key's in order",
    query: lettersQuery,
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
    allow: 'viewer',
    summary: 'Read how far a redrive or purge has come',
    result: progress,
    handle: ({ letters, params }) => letters.progress(params.id),
  }),
];
