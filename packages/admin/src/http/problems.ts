import { STATUS_CODES } from 'node:http';
import { UpgradeUnfinished } from '@seriatim/cluster';
import { DamagedMessage } from '@seriatim/protocol';
import { Refusal } from '@seriatim/sequencer';
import { describeProblem, explain } from '@seriatim/settings';
import { ScriptError, SlotDropped, StoreUnavailable } from '@seriatim/store';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { z } from 'zod';

const STATUS = { invalid: 400, 'not-found': 404, conflict: 409, stale: 412 } as const;

/** The caller is not known (401), may not do this (403), or must try its login again later (429). */
export class Denial extends Error {
  override readonly name = 'Denial';

  constructor(
    readonly status: 401 | 403 | 429,
    message: string,
  ) {
    super(message);
  }
}

/** Checks a part of a request, or refuses it with its first few problems named. */
export function parse<Schema extends z.ZodType>(
  schema: Schema,
  input: unknown,
  options?: { allowIllFormed: boolean },
): z.output<Schema> {
  const result = explain(schema, input, options);
  if (result.ok) return result.value;
  throw new Refusal('invalid', result.problems.map(describeProblem).join('\n'));
}

/** RFC 9457. */
export function sendProblem(
  reply: FastifyReply,
  status: number,
  detail: string,
  more: object = {},
): FastifyReply {
  return reply
    .code(status)
    .type('application/problem+json')
    .send({ type: 'about:blank', title: STATUS_CODES[status], status, detail, ...more });
}

export function handleError(
  error: Error & { statusCode?: number },
  request: FastifyRequest,
  reply: FastifyReply,
): FastifyReply {
  if (error instanceof Denial) {
    // A challenge that named Basic would make a browser open its own dialog over the console.
    if (error.status === 401) reply.header('www-authenticate', 'Bearer');
    if (error.status === 429) reply.header('retry-after', 1);
    return sendProblem(reply, error.status, error.message);
  }
  if (error instanceof Refusal) return sendProblem(reply, STATUS[error.kind], error.message);
  if (error instanceof UpgradeUnfinished) return sendProblem(reply, 409, error.message);
  if (error instanceof ScriptError || error instanceof DamagedMessage)
    return sendProblem(
      reply.header('retry-after', 5),
      503,
      `A slot that this needs is faulty: ${error.message}`,
    );
  if (error instanceof SlotDropped) return sendProblem(reply, 404, 'The destination was deleted meanwhile.');
  if (error instanceof StoreUnavailable)
    return sendProblem(reply.header('retry-after', 1), 503, `This node is not ready: ${error.message}.`);
  if (error.statusCode && error.statusCode < 500) return sendProblem(reply, error.statusCode, error.message);
  request.log.error({ err: error }, 'a request failed');
  return sendProblem(reply, 500, "The request failed. The node's log has the cause.");
}
