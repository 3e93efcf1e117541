import type { MendAction } from '@seriatim/sequencer';
import { z } from 'zod';
import { progress } from '../forms/jobs.js';
import { keyCount, keySelection, mendingQuery } from '../forms/mending.js';
import { route } from '../http/route.js';
import { showStarted } from './jobs.js';

const actionRoute = (action: MendAction, summary: string) =>
  route({
    method: 'POST',
    path: `/destinations/{name}/${action}`,
    allow: 'operator',
    summary: `${summary}; many become a job, and a dry run gives only the count`,
    query: mendingQuery,
    body: keySelection(action),
    result: z.union([progress, keyCount]),
    statuses: [200, 202],
    async handle({ keyJobs, params, query, body: { all: _all, ...selection }, reply, by }) {
      if (query.dryRun) return { total: await keyJobs.count(params.name, { action, selection }) };
      return showStarted(await keyJobs.start(params.name, { action, selection }, by), reply);
    },
  });

export const mendingRoutes = [
  actionRoute('retry', 'Try the failed messages of the selected keys again'),
  actionRoute('skip', 'Skip the gaps, waits and failed messages of the selected keys'),
];
