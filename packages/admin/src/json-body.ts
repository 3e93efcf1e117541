import { Refusal } from '@seriatim/sequencer';
import type { FastifyInstance } from 'fastify';

/** JSON.stringify overflows the stack at a few thousand levels, and JSON.parse takes seconds over millions. */
const DEEPEST_NESTING = 2000;

function isNestedTooDeeply(json: string): boolean {
  let [depth, isInString] = [0, false];
  for (let at = 0; at < json.length && depth <= DEEPEST_NESTING; at++) {
    const character = json[at];
    if (character === '"') isInString = !isInString;
    else if (isInString) at += character === '\\' ? 1 : 0;
    else if (character === '[' || character === '{') depth++;
    else if (character === ']' || character === '}') depth--;
  }
  return depth > DEEPEST_NESTING;
}

export function readJsonBodies(server: FastifyInstance): void {
  const parseJson = server.getDefaultJsonParser('error', 'error');
  server.addContentTypeParser<string>('application/json', { parseAs: 'string' }, (request, body, done) => {
    // Many clients say that every request is JSON, even one without a body.
    if (body === '') return done(null, undefined);
    if (!isNestedTooDeeply(body)) return parseJson(request, body, done);
    const cause = `The body is nested more than ${DEEPEST_NESTING} levels deep. Send such a payload as a string.`;
    done(new Refusal('invalid', cause));
  });
}
