// A message as an answer shows it, and a payload as a request gives it.
import { z } from 'zod';

export const encoding = z.enum(['utf8', 'base64']);

export const message = z.object({
  topic: z.string(),
  payload: z.string(),
  encoding: encoding.describe('base64 for a payload that is not UTF-8'),
  properties: z.record(z.string(), z.string()).describe('the user properties'),
});

export type StoredMessage = z.input<typeof message>;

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

export interface GivenPayload {
  payload?: unknown;
  encoding: z.output<typeof encoding>;
}

export const isEncoded = (given: GivenPayload) =>
  given.encoding === 'utf8' || z.base64().safeParse(given.payload).success;
export const NOT_ENCODED = { path: ['payload'], error: 'is not base64' };
