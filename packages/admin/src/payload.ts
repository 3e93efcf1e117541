// A payload as a request gives it.
import { z } from 'zod';

/** JSON.stringify overflows the stack at a few thousand levels. */
const DEEPEST_NESTING = 2000;

/** Why a value could not be written as the JSON that was sent. */
function jsonProblem(value: unknown, depth = 0): string | undefined {
  // The request has been through JSON.parse, which rounds such a number without a word.
  if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER)
    return 'has a number too long for JSON to keep';
  if (typeof value !== 'object' || value === null) return undefined;
  if (depth === DEEPEST_NESTING) return `is nested more than ${DEEPEST_NESTING} levels deep`;
  for (const inner of Array.isArray(value) ? value : Object.values(value)) {
    const problem = jsonProblem(inner, depth + 1);
    if (problem) return problem;
  }
  return undefined;
}

export const payload = z.unknown().superRefine((value, context) => {
  const problem = jsonProblem(value);
  if (problem) context.addIssue({ code: 'custom', message: `${problem}; send the payload as a string` });
});

interface Given {
  payload?: unknown;
  encoding: 'utf8' | 'base64';
}

export const isEncoded = (given: Given) =>
  given.encoding === 'utf8' || z.base64().safeParse(given.payload).success;
export const NOT_ENCODED = { path: ['payload'], error: 'is not base64' };

/** A string is taken as it is, and any other value as JSON. */
export function toBytes(given: Given): Buffer {
  return Buffer.from(
    typeof given.payload === 'string' ? given.payload : JSON.stringify(given.payload),
    given.encoding,
  );
}
