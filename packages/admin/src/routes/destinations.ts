import {
  type Destination,
  destinationName,
  destinationSettings,
  type Precondition,
  surveyStats,
  TOTALS,
} from '@seriatim/sequencer';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { alongside, dryRun, flag, listOf, pageOf, paging } from '../forms/common.js';
import { parse } from '../http/problems.js';
import { route } from '../http/route.js';

const described = z.object({ name: z.string(), revision: z.int(), ...destinationSettings.shape });

const stats = z.object({
  ...Object.fromEntries(
    [
      'messages',
      'bytes',
      'held',
      'handingOver',
      'oldestMs',
      'rememberedKeys',
      'deadLetters',
      'deadLetterBytes',
      ...TOTALS,
    ].map((name) => [name, z.int()]),
  ),
  keys: z.record(z.string(), z.int()),
  faults: z
    .array(
      z.object({
        partition: z.int(),
        error: z.string(),
        since: z.string(),
        isUnread: z.boolean().describe('the figures leave this partition out'),
      }),
    )
    .describe('the partitions that are faulty, or do not answer'),
  groups: z.record(
    z.string(),
    z.object({
      backlog: z.int(),
      oldestMs: z.int(),
      consumers: z.int(),
      inFlight: z.int(),
      paused: z.boolean(),
      delayMs: z.int().optional(),
      performanceIndex: z.number().optional(),
      share: z.int().optional(),
      routed: z.record(z.string(), z.int()).optional(),
    }),
  ),
});

const changing = z.strictObject({
  force: flag.describe('delete waiting messages if the change means that'),
  dryRun,
  alongside,
});

/** What GET gave may be sent back as it is. */
const settingsBody = z.preprocess((body) => {
  if (typeof body !== 'object' || body === null || Array.isArray(body)) return body;
  return Object.fromEntries(Object.entries(body).filter(([name]) => name !== 'name' && name !== 'revision'));
}, destinationSettings);

const show = ({ name, revision, settings }: Destination) => ({ name, revision, ...settings });

function showWithTag(reply: FastifyReply, destination: Destination) {
  reply.header('etag', `"${destination.revision}"`);
  return show(destination);
}

/** RFC 9110 §13.1. The entity tag is the revision, and may be given without its quotes. */
function preconditionOf({ headers }: FastifyRequest): Precondition {
  const names = (header: string, revision: number | undefined) =>
    revision !== undefined &&
    header.split(',').some((tag) => ['*', `${revision}`, `"${revision}"`].includes(tag.trim()));
  const { 'if-match': match, 'if-none-match': noneMatch } = headers;
  return (revision) =>
    (match === undefined || names(match, revision)) &&
    (noneMatch === undefined || !names(noneMatch, revision));
}

const pauseRoute = (verb: 'pause' | 'resume', summary: string) =>
  route({
    method: 'POST',
    path: `/destinations/{name}/groups/{group}/${verb}`,
    summary,
    handle: ({ catalog, params, by }) => catalog.setPaused(params.name, params.group, verb === 'pause', by),
  });

export const destinationRoutes = [
  route({
    method: 'GET',
    path: '/destinations',
    summary: 'List the destinations',
    query: paging,
    result: listOf(described),
    handle: async ({ catalog, query }) => pageOf((await catalog.list()).map(show), ({ name }) => name, query),
  }),
  route({
    method: 'GET',
    path: '/destinations/{name}',
    summary: "Read a destination's settings; its ETag is its revision",
    result: described,
    handle: async ({ catalog, params, reply }) => showWithTag(reply, await catalog.get(params.name)),
  }),
  route({
    method: 'PUT',
    path: '/destinations/{name}',
    summary: 'Create or change a destination; If-Match guards a change',
    query: changing,
    body: settingsBody,
    result: described,
    statuses: [200, 201],
    async handle({ catalog, params, query, body, by, request, reply }) {
      const { name } = parse(z.object({ name: destinationName }), params);
      const isNew = await catalog.put(name, body, { ...query, by, precondition: preconditionOf(request) });
      reply.code(isNew ? 201 : 200);
      return query.dryRun ? { name, revision: 0, ...body } : showWithTag(reply, await catalog.get(name));
    },
  }),
  route({
    method: 'DELETE',
    path: '/destinations/{name}',
    summary: 'Delete a destination; one that holds messages needs force',
    query: changing,
    handle: ({ catalog, params, query, by, request }) =>
      catalog.delete(params.name, { ...query, by, precondition: preconditionOf(request) }),
  }),
  pauseRoute('pause', 'Give a group nothing new; its messages wait'),
  pauseRoute('resume', 'Let a paused group go on'),
  route({
    method: 'GET',
    path: '/destinations/{name}/stats',
    summary: 'Read what a destination holds, and what it has done',
    result: stats,
    handle: async ({ catalog, params }) => surveyStats(await catalog.get(params.name)),
  }),
  route({
    method: 'GET',
    path: '/stats',
    summary: 'List the same for every destination',
    query: paging,
    result: listOf(z.object({ name: z.string(), mode: z.string(), stats })),
    async handle({ catalog, query }) {
      const { items: destinations, next } = pageOf(await catalog.list(), ({ name }) => name, query);
      const items = [];
      // One at a time, so that it never crowds out traffic.
      for (const each of destinations)
        items.push({ name: each.name, mode: each.settings.mode, stats: await surveyStats(each) });
      return { items, next };
    },
  }),
];
