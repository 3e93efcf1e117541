import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { isLoopback } from '@seriatim/settings';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { sendProblem } from './problems.js';

export interface GuardSettings {
  host: string;
  allowAnonymous: boolean;
  adminToken?: string;
  allowedOrigins: string[];
}

export const NOT_ALLOWED = "This request's origin or host name is not in allowedOrigins.";

/** Whether a request may be served, as far as the web page that may have caused it goes. */
export function isRequestAllowed(
  { headers }: IncomingMessage,
  { host, allowAnonymous, allowedOrigins }: GuardSettings,
): boolean {
  const { origin } = headers;
  const name = URL.parse(`http://${headers.host ?? 'localhost'}`)?.hostname;
  if (name === undefined) return false;
  // A page can point its own name at this node, and so pass for the same origin. Its name still shows.
  // That matters where the node asks for no secret. Some MQTT libraries send an origin too.
  const isOwnName =
    isIP(name.replace(/^\[|\]$/g, '')) > 0 ||
    name === 'localhost' ||
    allowedOrigins.some((each) => new URL(each).hostname === name);
  const isBrowser =
    headers['user-agent']?.startsWith('Mozilla') || (origin !== undefined && !headers.upgrade);
  if (!isOwnName && (isLoopback(host) || (allowAnonymous && isBrowser))) return false;
  if (origin === undefined || allowedOrigins.includes(origin)) return true;
  const source = URL.parse(origin);
  return source !== null && source.host === URL.parse(`${source.protocol}//${headers.host}`)?.host;
}

/** Runs before every API route. It answers preflights, and the requests of web pages that are not allowed. */
export async function guard(
  request: FastifyRequest,
  reply: FastifyReply,
  settings: GuardSettings,
): Promise<FastifyReply | undefined> {
  const { allowedOrigins } = settings;
  const { origin } = request.headers;
  if (!isRequestAllowed(request.raw, settings)) {
    return sendProblem(reply, 403, NOT_ALLOWED);
  }
  reply
    .header('vary', 'origin')
    .header('cache-control', 'no-store')
    .header('x-content-type-options', 'nosniff');
  if (origin !== undefined && allowedOrigins.includes(origin)) {
    reply
      .header('access-control-allow-origin', origin)
      .header('access-control-expose-headers', 'etag, location, retry-after');
  }
  if (request.method === 'OPTIONS') {
    return reply
      .header('access-control-allow-methods', 'GET, PUT, POST, DELETE')
      .header(
        'access-control-allow-headers',
        'authorization, content-type, if-match, if-none-match, seriatim-user',
      )
      .code(204)
      .send();
  }
  return undefined;
}
