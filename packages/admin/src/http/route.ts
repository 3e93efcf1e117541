import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { type Backend, type CurrentBackend, connected } from './backend.js';
import type { Allowed, Caller } from './caller.js';
import { parse } from './problems.js';

declare module 'fastify' {
  interface FastifyRequest {
    caller: Caller;
  }
  interface FastifyContextConfig {
    allow?: Allowed;
  }
}

type ParamsOf<Path> = Path extends `${string}{${infer Name}}${infer Rest}`
  ? Record<Name, string> & ParamsOf<Rest>
  : unknown;

interface Call<Params, Query, Body> extends Omit<Backend, 'assertReady'> {
  params: Params;
  query: Query;
  body: Body;
  caller: Caller;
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
  allow: Allowed;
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

/** Without a user, a name is the caller's own word. Such a name loses its brackets, so it cannot pass for verified. */
function signatureOf({ caller, headers, ip }: FastifyRequest): string {
  if (caller.user !== undefined) return `${caller.user} (verified) at ${ip}`;
  const name = String(headers['seriatim-user'] ?? '')
    .replace(/[^\w.@ -]/g, '')
    .slice(0, LONGEST_NAME);
  return name === '' ? ip : `${name} at ${ip}`;
}

export function serve(api: FastifyInstance, routes: Route[], backend: CurrentBackend): void {
  for (const { method, path, allow, query = NO_QUERY, body, result, handle } of routes) {
    api.route({
      method,
      url: path.replace(/\{(\w+)\}/g, ':$1'),
      config: { allow },
      handler: async (request, reply) => {
        const { caller } = request;
        // A right may have been taken away while the body arrived.
        caller.require(allow);
        const given = {
          params: request.params,
          query: parse(query, request.query),
          // Every PUT gives settings. The text of a message or a reason becomes UTF-8, as in any MQTT client.
          body: body && parse(body, request.body, { allowIllFormed: method !== 'PUT' }),
        };
        const answer = await handle({
          ...connected(backend),
          ...given,
          caller,
          by: signatureOf(request),
          request,
          reply,
        } as never);
        if (!reply.sent) return result ? reply.send(answer) : reply.code(204).send();
        return reply;
      },
    });
  }
}
