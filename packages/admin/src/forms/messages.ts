// A payload as a request gives it.
import { z } from 'zod';

/** The request has been through JSON.parse, which rounds such a number without a word. */
function hasRoundedNumber(value: unknown): boolean {
  const open = [value];
  for (const each of open) {
    if (typeof each === 'number' && Math.abs(each) > Number.MAX_SAFE_INTEGER) return true;
    if (typeof each === 'object' && each !== null) for (const inner of Object.values(each)) open.push(inner);
  }
  return false;
}

export const payload = z
  .unknown()
  .refine(
    (value) => !hasRoundedNumber(value),
    'has a number too long for JSON to keep; send the payload as a string',
  );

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
