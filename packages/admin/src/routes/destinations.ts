import { type Destination, destinationName, type Precondition, surveyStats } from '@seriatim/sequencer';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { listOf, paging } from '../forms/common.js';
import {
  destination,
  destinationChangeQuery,
  destinationSummary,
  type Stats,
  settingsBody,
  stats,
} from '../forms/destinations.js';
import { parse } from '../http/problems.js';
import { route } from '../http/route.js';
import { pageOf } from './pages.js';
import { showReplay } from './replays.js';
import { settingsFor } from './secrets.js';
import { showTime } from './times.js';

const show = ({ name, revision, settings }: Destination) => ({ name, revision, ...settings });

async function showStats(of: Destination): Promise<Stats> {
  const { history, groups, ...figures } = await surveyStats(of);
  const shownGroups = Object.entries(groups).map(([name, { replay, ...group }]) => [
    name,
    { ...group, replay: replay && showReplay(replay) },
  ]);
  return {
    ...figures,
    history: history && { ...history, oldestAt: showTime(history.oldestAt) },
    groups: Object.fromEntries(shownGroups),
  };
}

function showWithTag(reply: FastifyReply, shown: Destination) {
  reply.header('etag', `"${shown.revision}"`);
  return show(shown);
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
    allow: 'operator',
    summary,
    handle: ({ catalog, params, by }) => catalog.setPaused(params.name, params.group, verb === 'pause', by),
  });

export const destinationRoutes = [
  route({
    method: 'GET',
    path: '/destinations',
    allow: 'viewer',
    summary: 'List the destinations',
    query: paging,
    result: listOf(destination),
    handle: async ({ catalog, query, caller }) =>
      pageOf(
        (await catalog.list()).map((each) => settingsFor(caller, show(each))),
        ({ name }) => name,
        query,
      ),
  }),
  route({
    method: 'GET',
    path: '/destinations/{name}',
    allow: 'viewer',
    summary: "Read a destination's settings; its ETag is its revision",
    result: destination,
    handle: async ({ catalog, params, reply, caller }) =>
      settingsFor(caller, showWithTag(reply, await catalog.get(params.name))),
  }),
  route({
    method: 'PUT',
    path: '/destinations/{name}',
    allow: 'admin',
    summary: 'Create or change a destination; If-Match guards a change',
    query: destinationChangeQuery,
    body: settingsBody,
    result: destination,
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
    allow: 'admin',
    summary: 'Delete a destination; one that holds messages needs force',
    query: destinationChangeQuery,
    handle: ({ catalog, params, query, by, request }) =>
      catalog.delete(params.name, { ...query, by, precondition: preconditionOf(request) }),
  }),
  pauseRoute('pause', 'Give a group nothing new; its messages wait'),
  pauseRoute('resume', 'Let a paused group go on'),
  route({
    method: 'GET',
    path: '/destinations/{name}/stats',
    allow: 'viewer',
    summary: 'Read what a destination holds, and what it has done',
    result: stats,
    handle: async ({ catalog, params }) => showStats(await catalog.get(params.name)),
  }),
  route({
    method: 'GET',
    path: '/stats',
    allow: 'viewer',
    summary: 'List the same for every destination',
    query: paging,
    result: listOf(destinationSummary),
    async handle({ catalog, query }) {
      const { items: destinations, next } = pageOf(await catalog.list(), ({ name }) => name, query);
      const items = [];
      // One at a time, so that it never crowds out traffic.
      for (const each of destinations)
        items.push({ name: each.name, mode: each.settings.mode, stats: await showStats(each) });
      return { items, next };
    },
  }),
];
