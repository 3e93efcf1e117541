import { StoreUnavailable } from '@seriatim/store';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { Backend, CurrentBackend } from './backend.js';
import { parse } from './problems.js';

type ParamsOf<Path> = Path extends `${string}{${infer Name}}${infer Rest}`
  ? Record<Name, string> & ParamsOf<Rest>
  : unknown;

interface Call<Params, Query, Body> extends Omit<Backend, 'assertReady'> {
  params: Params;
  query: Query;
  body: Body;
  /** Who asks, for the history of changes. */
  by: string;
  request: FastifyRequest;
  reply: FastifyReply;
}

interface Definition<
  Path extends string,
  Query extends z.ZodObject,
  Body extends z.ZodType,
  Result extends z.ZodType,
> {
  method: 'GET' | 'PUT' | 'POST' | 'DELETE';
  path: Path;
  /**
   * The lowest role that may call it. `user` is anyone who has signed in, with a role or without, so such a route
   * must apply the access rules itself.
   */
  allow: 'user' | 'viewer' | 'operator' | 'admin';
  summary: string;
  query?: Query;
  body?: Body;
  /** Without one, the answer is 204. */
  result?: Result;
  /** The statuses of success, where that is not just 200. */
  statuses?: number[];
  handle(call: Call<ParamsOf<Path>, z.output<Query>, z.output<Body>>): Promise<z.input<Result>>;
}

export type Route = Omit<Definition<string, z.ZodObject, z.ZodType, z.ZodType>, 'handle'> & {
  handle(call: never): Promise<unknown>;
};

/** One definition gives a route its checks, its types and its place in the OpenAPI document. */
export function route<
  Path extends string,
  Query extends z.ZodObject,
  Body extends z.ZodType = z.ZodUnknown,
  Result extends z.ZodType = z.ZodVoid,
>(definition: Definition<Path, Query, Body, Result>): Route {
  return definition;
}

const NO_QUERY = z.strictObject({});
const LONGEST_NAME = 100;

/** The API has one token, so a name is the caller's own word. The address is not. */
function callerOf({ headers, ip }: FastifyRequest): string {
  const name = String(headers['seriatim-user'] ?? '')
    .replace(/[^\w.@ -]/g, '')
    .slice(0, LONGEST_NAME);
  return name === '' ? ip : `${name} at ${ip}`;
}

export function serve(api: FastifyInstance, routes: Route[], backend: CurrentBackend): void {
  for (const { method, path, query = NO_QUERY, body, result, handle } of routes) {
    api.route({
      method,
      url: path.replace(/\{(\w+)\}/g, ':$1'),
      handler: async (request, reply) => {
        const given = {
          params: request.params,
          query: parse(query, request.query),
          // Every PUT gives settings. The text of a message or a reason becomes UTF-8, as in any MQTT client.
          body: body && parse(body, request.body, { allowIllFormed: method !== 'PUT' }),
        };
        const parts = backend();
        // Otherwise calls would pile up, with their bodies, for as long as the lease lasts.
        if (!parts.cluster.store.isConnected) throw new StoreUnavailable('it cannot reach Redis');
        const answer = await handle({
          ...parts,
          ...given,
          by: callerOf(request),
          request,
          reply,
        } as never);
        if (!reply.sent) return result ? reply.send(answer) : reply.code(204).send();
        return reply;
      },
    });
  }
}
