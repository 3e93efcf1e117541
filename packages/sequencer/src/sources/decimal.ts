import { END_OF_TIME } from './datetime.js';
import { BadValue } from './fields.js';
import { MAX_NUMBER_DIGITS } from './limits.js';

const DECIMAL = /^([+-]?)(\d+)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;

/** The one plain way to write a number, with every digit: `042.50e1` is `425`. Undefined if it is not a number. */
export function plainDecimal(text: string): string | undefined {
  const [, sign, whole, fraction = '', exponent = '0'] = DECIMAL.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const written = whole + fraction;
  const first = written.search(/[1-9]/);
  if (first < 0) return '0';
  let end = written.length;
  while (written[end - 1] === '0') end--;

  const digits = written.slice(first, end);
  const point = whole.length - first + Number(exponent);
  if (Math.max(digits.length, Math.abs(point)) > MAX_NUMBER_DIGITS) {
    throw new BadValue(`has more than ${MAX_NUMBER_DIGITS} digits`);
  }
  const minus = sign === '-' ? '-' : '';
  if (point <= 0) return `${minus}0.${'0'.repeat(-point)}${digits}`;
  if (point >= digits.length) return minus + digits.padEnd(point, '0');
  return `${minus}${digits.slice(0, point)}.${digits.slice(point)}`;
}

/** A floating-point number as a value: itself if it is exact and whole, and otherwise its shortest decimal text. */
export function fromDouble(number: number): number | string {
  // Adding zero turns -0 into 0.
  if (Number.isSafeInteger(number)) return number + 0;
  const decimal = plainDecimal(String(number));
  if (decimal === undefined) throw new BadValue(`is ${number}, not a finite number`);
  return decimal;
}

export function fromInteger(integer: bigint): number | string {
  const number = Number(integer);
  return Number.isSafeInteger(number) ? number : String(integer);
}

/** A time in two parts, as decimal seconds. */
export function fromSeconds(seconds: number, nanoseconds: number): number | string {
  if (seconds < 0 || seconds * 1e6 >= END_OF_TIME) throw new BadValue('is outside the years 1970 to 2254');
  if (nanoseconds < 0 || nanoseconds >= 1e9) throw new BadValue(`is a time with ${nanoseconds} nanoseconds`);
  return nanoseconds === 0
    ? seconds
    : `${seconds}.${String(nanoseconds).padStart(9, '0').replace(/0+$/, '')}`;
}
