// What the tests of sources share.
import { seededRandom } from '@seriatim/testkit';
import fc from 'fast-check';
import { expect } from 'vitest';
import { compileOptionalText, InvalidMessage } from '../src/sources/index.js';

const seed = seededRandom().below(2 ** 31);

export const check = (...parts) => fc.assert(fc.property(...parts), { seed, numRuns: 300 });

export const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

export const message = (payload) => ({
  topic: 'orders/eu/7',
  payload: Buffer.from(payload),
  clientId: 'till-1',
  userProperty: () => undefined,
});

/** A source's value as text, or undefined if it is missing. */
export const read = (source, payload) => compileOptionalText(source)(message(payload));

/** Text that can be a key. */
export const keyText = fc.string({ unit: fc.constantFrom(...'aZ0 é€😀"\\'), minLength: 1, maxLength: 40 });

/** The payload with a few bytes replaced, added or removed. */
export const damaged = (payload) =>
  fc
    .tuple(fc.nat(payload.length), fc.nat(3), fc.uint8Array({ maxLength: 5 }))
    .map(([at, cut, noise]) => Buffer.concat([payload.subarray(0, at), noise, payload.subarray(at + cut)]));

export function expectValueOrReason(source, payload) {
  let value: string | undefined;
  try {
    value = read(source, payload);
  } catch (error) {
    expect(error).toBeInstanceOf(InvalidMessage);
    expect(error.message).toMatch(/^the id \P{C}{1,400}$/u);
  }
  if (value !== undefined) expect(value).toMatch(/^\P{Cc}+$/u);
}
