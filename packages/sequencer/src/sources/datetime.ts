import { quote } from '@seriatim/settings';
import { BadValue, type Value } from './fields.js';
import type { TimeZone } from './time-zone.js';

const DATE = String.raw`(?<year>\d{4})-?(?<month>\d\d)-?(?<day>\d\d)`;
const TIME = String.raw`(?<hour>\d\d):?(?<minute>\d\d)(?::?(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?`;
// Java adds `[Europe/Paris]` after the offset and Go adds `CET`. The offset already says all that is needed.
const ZONE_NAME = String.raw`\[[\w/+:-]+\]| (?![AP]M)[A-Z]{2,5}`;
const OFFSET = String.raw`(?<offset>Z|UTC|GMT|(?<sign>[+-])(?<hours>[01]\d|2[0-3])(?::?(?<minutes>[0-5]\d))?)`;
const DATETIME = new RegExp(`^${DATE}(?:[T ]${TIME}(?: ?${OFFSET}(?:${ZONE_NAME})?)?)?$`, 'i');

/** In microseconds since 1970, which stop being exact in June 2255. */
export const END_OF_TIME = Date.UTC(2255, 0) * 1000;

type Parts = Partial<Record<string, string>>;

/** Microseconds since 1970 as if the offset were zero, or undefined if there is no such date or time. */
function wallClock(parts: Parts): number | undefined {
  const [month, day] = [Number(parts.month) - 1, Number(parts.day)];
  const date = new Date(0);
  date.setUTCFullYear(Number(parts.year), month, day);
  if (date.getUTCMonth() !== month) return undefined;

  const [hour, minute, second] = [Number(parts.hour), Number(parts.minute), Number(parts.second ?? 0)];
  const microsecond = Number((parts.fraction ?? '').slice(0, 6).padEnd(6, '0'));
  const isEndOfDay = hour === 24 && minute + second + microsecond === 0;
  if ((hour > 23 && !isEndOfDay) || minute > 59 || second > 60) return undefined;
  // A leap second is its minute's last instant, which keeps it in order.
  const withinMinute = Math.min(second * 1e6 + microsecond, 60e6 - 1);
  return date.getTime() * 1000 + (hour * 60 + minute) * 60e6 + withinMinute;
}

export const isDatetime = (text: string): boolean => DATETIME.test(text.trim());

/** An ISO 8601 datetime as microseconds since 1970. Finer digits are dropped. `zone` is for one without an offset. */
export function toDatetime(value: Value, zone?: TimeZone): number {
  const text = String(value);
  const parts: Parts | undefined = DATETIME.exec(text.trim())?.groups;
  if (parts === undefined) {
    throw new BadValue(`is not an ISO 8601 datetime such as 2026-01-31T09:30:00Z: ${quote(text)}`);
  }
  if (parts.offset === undefined && (zone === undefined || parts.hour === undefined)) {
    const lack = parts.hour === undefined ? 'time or offset' : 'offset';
    throw new BadValue(`is ambiguous, having no ${lack} (such as Z or +01:00): ${quote(text)}`);
  }
  const local = wallClock(parts);
  if (local === undefined) throw new BadValue(`is not a real date and time: ${quote(text)}`);
  const offset =
    parts.offset === undefined && zone !== undefined
      ? zone.offsetOf(Math.floor(local / 1000)) * 1000
      : (Number(parts.hours ?? 0) * 60 + Number(parts.minutes ?? 0)) * (parts.sign === '-' ? -60e6 : 60e6);
  const instant = local - offset;
  if (instant < 0 || instant >= END_OF_TIME) {
    throw new BadValue(`is outside the years 1970 to 2254: ${quote(text)}`);
  }
  return instant;
}

/** Microseconds since 1970 as ISO 8601 in UTC, with three digits of fraction, or six where needed. */
export function formatDatetime(microseconds: number): string {
  const rest = microseconds % 1000;
  const text = new Date((microseconds - rest) / 1000).toISOString();
  return rest === 0 ? text : `${text.slice(0, -1)}${String(rest).padStart(3, '0')}Z`;
}
