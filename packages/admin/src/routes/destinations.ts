import {
  type Destination,
  destinationName,
  destinationSettings,
  listDeadLetters,
  type Precondition,
  readStats,
} from '@seriatim/sequencer';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { CurrentBackend } from '../backend.js';
import { showMessage } from '../messages.js';
import { pageOf, paging } from '../paging.js';
import { parse } from '../problems.js';

type Named = { Params: { name: string } };

const show = ({ name, revision, settings }: Destination) => ({ name, revision, ...settings });

function sendDestination(reply: FastifyReply, destination: Destination): FastifyReply {
  return reply.header('etag', `"${destination.revision}"`).send(show(destination));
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

/** What GET gave may be sent back as it is. */
function withoutIdentity(body: unknown): unknown {
  if (typeof body !== 'object' || body === null || Array.isArray(body)) return body;
  return Object.fromEntries(Object.entries(body).filter(([name]) => name !== 'name' && name !== 'revision'));
}

export function destinationRoutes(api: FastifyInstance, backend: CurrentBackend): void {
  api.get('/destinations', async (request) => {
    const destinations = await backend().catalog.list();
    return pageOf(destinations.map(show), ({ name }) => name, parse(paging, request.query));
  });

  api.get<Named>('/destinations/:name', async ({ params }, reply) => {
    return sendDestination(reply, await backend().catalog.get(params.name));
  });

  api.put('/destinations/:name', async (request, reply) => {
    const { catalog } = backend();
    const { name } = parse(z.object({ name: destinationName }), request.params);
    const settings = parse(destinationSettings, withoutIdentity(request.body));
    const isNew = await catalog.put(name, settings, preconditionOf(request));
    return sendDestination(reply.code(isNew ? 201 : 200), await catalog.get(name));
  });

  api.delete<Named>('/destinations/:name', async (request, reply) => {
    await backend().catalog.delete(request.params.name, preconditionOf(request));
    return reply.code(204).send();
  });

  api.get<Named>('/destinations/:name/stats', async ({ params }) =>
    readStats(await backend().catalog.get(params.name)),
  );

  api.get<Named>('/destinations/:name/dead-letters', async ({ params, query }) => {
    const { cursor, limit } = parse(paging, query);
    const { items, next } = await listDeadLetters(await backend().catalog.get(params.name), cursor, limit);
    return {
      items: items.map(({ message, ...letter }) => ({
        ...letter,
        key: letter.key ?? null,
        ...showMessage(message),
      })),
      next: next ?? null,
    };
  });
}
