import { type Destination, type HistoryEvent as Kept, readHistory } from '@seriatim/sequencer';
import { type HistoryEvent, historyPage, historyQuery } from '../forms/history.js';
import { route } from '../http/route.js';
import { showMessage } from './messages.js';
import { showPage } from './pages.js';
import { showSince, showTime } from './times.js';

function showEvent(destination: Destination, { message, ...event }: Kept): HistoryEvent {
  return {
    ...event,
    at: showTime(event.at),
    acceptedAt: showTime(event.acceptedAt),
    since: event.type === 'replay' ? showSince(event.since ?? 'earliest') : undefined,
    sequenceTime: destination.sequenceTime(event.sequence),
    ...(message && showMessage(message)),
  };
}

export const historyRoutes = [
  route({
    method: 'GET',
    path: '/destinations/{name}/history',
    allow: 'viewer',
    summary: "List what happened to a destination's messages, in order of time",
    query: historyQuery,
    result: historyPage,
    async handle({ catalog, params, query: { order, payloads = true, ...query } }) {
      const destination = await catalog.get(params.name);
      const page = await readHistory(destination, {
        ...query,
        newestFirst: order === 'newest',
        withMessages: payloads,
      });
      return {
        ...showPage(page, (event) => showEvent(destination, event)),
        follow: page.follow,
        oldestAt: showTime(page.oldestAt),
      };
    },
  }),
];
