import { quote } from '@seriatim/settings';
import { END_OF_TIME, isDatetime, toDatetime } from './datetime.js';
import { plainDecimal } from './decimal.js';
import { BadValue, type Value } from './fields.js';
import type { TimeZone } from './time-zone.js';

/** Each unit takes the numbers up to this many digits, and is this power of ten of a microsecond. */
const UNITS = [
  { name: 'seconds', digits: 10, power: 6 },
  { name: 'milliseconds', digits: 13, power: 3 },
  { name: 'microseconds', digits: 16, power: 0 },
  { name: 'nanoseconds', digits: 19, power: -3 },
];

/** Unix time in any of the units, or an ISO 8601 datetime, as microseconds since 1970. Finer digits are dropped. */
export function toTimestamp(value: Value, zone?: TimeZone): number {
  const text = String(value);
  const decimal = typeof value === 'number' ? text : plainDecimal(text.trim());
  if (decimal === undefined) {
    if (isDatetime(text)) return toDatetime(text, zone);
    throw new BadValue(`is neither Unix time nor an ISO 8601 datetime: ${quote(text)}`);
  }
  if (decimal.startsWith('-')) throw new BadValue(`is negative: ${quote(text)}`);
  // The point is moved in the text, since a double cannot hold nanoseconds.
  const [whole = '', fraction = ''] = decimal.split('.');
  const unit = UNITS.find(({ digits }) => whole.length <= digits);
  if (unit === undefined)
    throw new BadValue(`is too large for Unix time, even in nanoseconds: ${quote(text)}`);
  const length = whole.length + unit.power;
  const microseconds = Number((whole + fraction).padEnd(length, '0').slice(0, length));
  if (microseconds >= END_OF_TIME)
    throw new BadValue(`is after the year 2254, as ${unit.name}: ${quote(text)}`);
  return microseconds;
}
