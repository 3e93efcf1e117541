import type { JobProgress } from '@seriatim/sequencer';
import type { FastifyReply } from 'fastify';
import { progress } from '../forms/jobs.js';
import { route } from '../http/route.js';

/** Work that became a job is answered with 202, and with where to follow it. */
export function showStarted(started: JobProgress, reply: FastifyReply): JobProgress {
  if (started.id !== undefined) reply.code(202).header('location', `/api/v1/jobs/${started.id}`);
  return started;
}

export const jobRoutes = [
  route({
    method: 'GET',
    path: '/jobs/{id}',
    allow: 'viewer',
    summary: 'Read how far a redrive, a purge, or a retry or skip of many keys has come',
    result: progress,
    handle: async ({ keyJobs, letters, params }) =>
      (await keyJobs.progress(params.id)) ?? letters.progress(params.id),
  }),
];
