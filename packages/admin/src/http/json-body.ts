import { Refusal } from '@seriatim/sequencer';
import type { FastifyInstance } from 'fastify';

/** JSON.stringify overflows the stack at a few thousand levels, and JSON.parse takes seconds over millions. */
const DEEPEST_NESTING = 2000;

/** JSON.parse takes over a second for a million entries of one mapping. No setting has nearly as many. */
const MOST_ENTRIES_OF_SETTINGS = 60_000;
const LONGEST_NAME_SHOWN = 64;

/** Finds, without parsing it, what would make a body too slow to parse. */
function problemOf(json: string, mostEntries: number): string | undefined {
  // For each level that is open: its entries so far, and where the name that leads to it starts.
  const [entries, names]: [number[], number[]] = [[0], [-1]];
  let [depth, lastString, isInString] = [0, -1, false];
  for (let at = 0; at < json.length; at++) {
    const character = json[at];
    if (isInString) {
      if (character === '\\') at++;
      else isInString = character !== '"';
    } else if (character === '"') {
      isInString = true;
      lastString = at + 1;
    } else if (character === '[' || character === '{') {
      if (++depth > DEEPEST_NESTING)
        return `The body is nested more than ${DEEPEST_NESTING} levels deep. Send such a payload as a string.`;
      entries[depth] = 0;
      names[depth] = lastString;
    } else if (character === ']' || character === '}') {
      depth = Math.max(0, depth - 1);
    } else if (character === ':') {
      const count = (entries[depth] ?? 0) + 1;
      entries[depth] = count;
      if (count > mostEntries)
        return `${nameAt(json, names[depth] ?? -1)}: has far too many entries, over ${mostEntries}`;
    }
  }
  return undefined;
}

function nameAt(json: string, start: number): string {
  return (
    (start >= 0 && /^[\w.-]+(?=")/.exec(json.slice(start, start + LONGEST_NAME_SHOWN))?.[0]) || 'the body'
  );
}

export function readJsonBodies(server: FastifyInstance): void {
  const parseJson = server.getDefaultJsonParser('error', 'error');
  server.addContentTypeParser<string>('application/json', { parseAs: 'string' }, (request, body, done) => {
    // Many clients say that every request is JSON, even one without a body.
    if (body === '') return done(null, undefined);
    // Every PUT gives settings. Other bodies may carry a payload of any form.
    const problem = problemOf(body, request.method === 'PUT' ? MOST_ENTRIES_OF_SETTINGS : Infinity);
    if (problem) done(new Refusal('invalid', problem));
    else parseJson(request, body, done);
  });
}
