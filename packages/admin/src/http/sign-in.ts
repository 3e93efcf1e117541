import { createHash, timingSafeEqual } from 'node:crypto';
import { looksLikeJwt } from '@seriatim/access';
import { ProtocolError, Reason } from '@seriatim/protocol';
import { isLoopback } from '@seriatim/settings';
import { StoreUnavailable } from '@seriatim/store';
import type { FastifyRequest } from 'fastify';
import { type CurrentBackend, connected } from './backend.js';
import { Caller, HTTP_CLIENT_ID } from './caller.js';
import type { GuardSettings } from './guard.js';
import { Denial } from './problems.js';

interface Credentials {
  username?: string;
  password: Buffer;
}

const NEEDS_LOGIN = "This call needs the admin token, or a user's password or JWT.";
const CLOSED = 'The API is closed, because this node can be reached from elsewhere. Set adminToken.';

const digest = (text: string) => createHash('sha256').update(text).digest();
const bearerIn = (header: string) => /^Bearer +(\S+)$/i.exec(header)?.[1] ?? '';

/** A JWT, or a name and a password as in RFC 7617. */
function credentialsIn(header: string): Credentials | undefined {
  const token = Buffer.from(bearerIn(header));
  if (looksLikeJwt(token)) return { password: token };
  const pair = Buffer.from(/^Basic +([A-Za-z0-9+/]+=*)$/i.exec(header)?.[1] ?? '', 'base64');
  const colon = pair.indexOf(':');
  if (colon < 0) return undefined;
  return { username: pair.toString('utf8', 0, colon), password: pair.subarray(colon + 1) };
}

function rethrowForHttp(error: unknown): never {
  if (!(error instanceof ProtocolError)) throw error;
  if (error.reasonCode === Reason.serverUnavailable) throw new StoreUnavailable(error.message);
  throw new Denial(
    error.reasonCode === Reason.serverBusy ? 429 : 401,
    `The login was refused: ${error.message}.`,
  );
}

/** Finds out who makes a call, or throws a `Denial`. */
export async function signIn(
  { headers: { authorization = '' }, ip }: Pick<FastifyRequest, 'headers' | 'ip'>,
  { adminToken, allowAnonymous, host }: GuardSettings,
  backend: CurrentBackend,
): Promise<Caller> {
  if (adminToken === undefined) {
    if (allowAnonymous || isLoopback(host)) return new Caller('open');
  } else if (timingSafeEqual(digest(bearerIn(authorization)), digest(adminToken))) {
    return new Caller('admin-token');
  }
  const credentials = credentialsIn(authorization);
  // The user may have been made or changed on another node a moment ago.
  if (credentials) await connected(backend).cluster.changes.catchUp();
  if (adminToken === undefined && !backend().access.hasRoles) throw new Denial(403, CLOSED);
  if (!credentials) throw new Denial(401, NEEDS_LOGIN);
  const { identity, isJwt } = await backend()
    .access.authenticateCall({ ...credentials, clientId: HTTP_CLIENT_ID, address: ip })
    .catch(rethrowForHttp);
  return new Caller(isJwt ? 'jwt' : 'password', identity);
}
