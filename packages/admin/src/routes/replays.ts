import type * as Sequencer from '@seriatim/sequencer';
import { z } from 'zod';
import {
  type Replay,
  type ReplayPlan,
  replay,
  replayPlan,
  replayQuery,
  replayRequest,
} from '../forms/replays.js';
import { route } from '../http/route.js';
import { showSince, showTime } from './times.js';

const PATH = '/destinations/{name}/groups/{group}/replay';

const showPlan = (plan: Sequencer.ReplayPlan): ReplayPlan => ({
  ...plan,
  since: showSince(plan.since),
  oldestAt: showTime(plan.oldestAt),
});

export const showReplay = (shown: Sequencer.Replay): Replay => ({
  ...shown,
  since: showSince(shown.since),
  oldestAt: showTime(shown.oldestAt),
  startedAt: showTime(shown.startedAt),
  endedAt: showTime(shown.endedAt),
});

export const replayRoutes = [
  route({
    method: 'POST',
    path: PATH,
    allow: 'operator',
    summary: 'Rewind a group to a time in the history; a dry run gives only the plan',
    query: replayQuery,
    body: replayRequest,
    result: z.union([replay, replayPlan]),
    statuses: [200, 202],
    async handle({ catalog, params: { name, group }, query, body, by, reply }) {
      if (query.dryRun) return showPlan(await catalog.replays.preview(name, group, body));
      const started = await catalog.replays.start(name, group, body, by);
      reply.code(202).header('location', `/api/v1/destinations/${name}/groups/${group}/replay`);
      return showReplay(started);
    },
  }),
  route({
    method: 'GET',
    path: PATH,
    allow: 'viewer',
    summary: "Read how far a group's running or last replay has come",
    result: replay,
    handle: async ({ catalog, params }) => showReplay(await catalog.replays.get(params.name, params.group)),
  }),
  route({
    method: 'DELETE',
    path: PATH,
    allow: 'operator',
    summary: 'Cancel a replay; each key goes on with what was waiting',
    result: replay,
    handle: async ({ catalog, params, by }) =>
      showReplay(await catalog.replays.cancel(params.name, params.group, by)),
  }),
];
