import { z } from 'zod';
import { quote } from './problem.js';

interface Quantity {
  name: string;
  pattern: RegExp;
  /** How many milliseconds or bytes one of this unit is. */
  factor(unit: string): bigint | undefined;
  /** Two units to show in an example, and the list of all. */
  examples: [string, string];
  units: string;
}

const MILLISECONDS_IN: Record<string, bigint> = {
  ms: 1n,
  s: 1000n,
  m: 60_000n,
  h: 3_600_000n,
  d: 86_400_000n,
};
const BYTES_IN: Record<string, bigint> = { b: 1n, k: 1024n, m: 1024n ** 2n, g: 1024n ** 3n };

// The patterns have no flags, because JSON Schema cannot carry them.
const DURATION: Quantity = {
  name: 'duration',
  pattern: /^(\d{1,20})(?:\.(\d{1,20}))? ?(ms|s|m|h|d)$/,
  factor: (unit) => MILLISECONDS_IN[unit],
  examples: ['s', 'ms'],
  units: 'ms, s, m, h or d',
};

const SIZE: Quantity = {
  name: 'size',
  pattern: /^(\d{1,20})(?:\.(\d{1,20}))? ?((?:[KMGkmg]i?)?[Bb])$/,
  factor: (unit) => BYTES_IN[unit.charAt(0).toLowerCase()],
  examples: ['MB', 'B'],
  units: 'B, KB, MB or GB',
};

function wrongForm({ name, examples: [usual, smallest], units }: Quantity, input: unknown): string {
  const text = typeof input === 'string' || typeof input === 'number' ? String(input) : undefined;
  if (text !== undefined && /^\d{1,20}(\.\d{1,20})?$/.test(text)) {
    return `${text} needs a unit, such as ${text}${usual} or ${text}${smallest}`;
  }
  const start = text === undefined ? 'must be' : `${quote(text)} is not`;
  return `${start} a ${name}; write a number and a unit (${units}), such as 30${usual}`;
}

/** The amount in base units, or what is wrong with the text. Exact, so `1.1s` is 1100 and not a hair more. */
function measure(quantity: Quantity, text: string): number | string {
  const [, whole, fraction = '', unit = ''] = quantity.pattern.exec(text) ?? [];
  const factor = quantity.factor(unit);
  if (whole === undefined || factor === undefined) return wrongForm(quantity, text);
  const scaled = BigInt(whole + fraction) * factor;
  const amount = scaled / 10n ** BigInt(fraction.length);
  if (amount > Number.MAX_SAFE_INTEGER) return `${text} is too large`;
  if (amount === 0n && scaled > 0n) return `${text} is less than 1${quantity.examples[1]}`;
  return Number(amount);
}

function convert(quantity: Quantity, text: string): number {
  const amount = measure(quantity, text);
  if (typeof amount === 'string') throw new RangeError(amount);
  return amount;
}

/** The checks abort, so a refinement added to the schema only sees text that converts. */
function schemaOf(quantity: Quantity): z.ZodString {
  return z
    .string({ error: ({ input }) => (input === undefined ? undefined : wrongForm(quantity, input)) })
    .regex(quantity.pattern, { abort: true, error: ({ input }) => wrongForm(quantity, input) })
    .refine((text) => typeof measure(quantity, text) === 'number', {
      abort: true,
      error: ({ input }) => String(measure(quantity, String(input))),
    });
}

/** Text such as `200ms`, `30s` or `1.5h`. It stays text, so that it can be shown back as written. */
export const duration = schemaOf(DURATION);

/** A `duration` that is longer than 0. */
export const span = duration.refine((text) => milliseconds(text) > 0, 'must be longer than 0');

/** A `duration` within bounds, both included. */
export function between(least: string, most: string): z.ZodString {
  return duration.refine(
    (text) => milliseconds(text) >= milliseconds(least) && milliseconds(text) <= milliseconds(most),
    `must be from ${least} to ${most}`,
  );
}

/** Text such as `512B`, `64KiB` or `256MB`. It stays text, so that it can be shown back as written. */
export const size = schemaOf(SIZE);

/** The whole milliseconds in a `duration`. */
export function milliseconds(text: string): number {
  return convert(DURATION, text);
}

/** The whole bytes in a `size`. KB and KiB are both 1,024 bytes. */
export function bytes(text: string): number {
  return convert(SIZE, text);
}
