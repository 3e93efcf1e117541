import { listDeadLetters } from '@seriatim/sequencer';
import { listOf } from '../forms/common.js';
import { letter, lettersQuery, SELECTIONS } from '../forms/dead-letters.js';
import { progress } from '../forms/jobs.js';
import { route } from '../http/route.js';
import { showStarted } from './jobs.js';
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
      return showStarted(await letters.start(params.name, action, selected, by), reply);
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
];
