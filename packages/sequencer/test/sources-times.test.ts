import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { compileSequence, formatDatetime, timeZoneProblem } from '../src/sources/index.js';
import { check, message } from './reading.js';

const reader = (type, zone) => {
  const sequence = compileSequence('json:t', type, zone);
  return (literal) => sequence(message(`{"t":${literal}}`));
};
const timestamp = reader('timestamp');

describe('a timestamp', () => {
  it('is the same in every unit, bare or quoted, and as ISO 8601', () => {
    const instants = fc.integer({ min: Date.UTC(1970, 4) * 1000, max: Date.UTC(2255, 0) * 1000 - 1 });
    check(instants, fc.nat(999), (microseconds, finer) => {
      const nanoseconds = `${microseconds}${String(finer).padStart(3, '0')}`;
      const pointed = (places) => `${nanoseconds.slice(0, -places)}.${nanoseconds.slice(-places)}`;
      // Each unit takes over from the one before it at 11 digits, which is on 26 April 1970.
      for (const form of [pointed(9), pointed(6), pointed(3), microseconds, nanoseconds, `${nanoseconds}e-9`])
        expect([timestamp(form), timestamp(`"${form}"`)]).toEqual([microseconds, microseconds]);
      expect(timestamp(`"${formatDatetime(microseconds)}"`)).toBe(microseconds);
    });
  });

  it.each([
    ['0', '1970-01-01T00:00:00.000Z'],
    ['0.5', '1970-01-01T00:00:00.500Z'],
    ['1700000000', '2023-11-14T22:13:20.000Z'],
    ['1700000000.75', '2023-11-14T22:13:20.750Z'],
    ['1.70000000075E9', '2023-11-14T22:13:20.750Z'],
    ['1700000000750', '2023-11-14T22:13:20.750Z'],
    ['10000000000', '1970-04-26T17:46:40.000Z'],
    ['" 01700000000 "', '2023-11-14T22:13:20.000Z'],
  ])('%s is %s', (literal, instant) => {
    expect(formatDatetime(timestamp(literal))).toBe(instant);
  });

  it.each([
    ['-1', 'is negative'],
    ['9999999999', 'is after the year 2254, as seconds'],
    ['1e19', 'is too large for Unix time'],
    ['true', 'is neither Unix time nor an ISO 8601 datetime'],
    ['"2026-02-30T00:00Z"', 'is not a real date'],
  ])('may not be %s', (literal, cause) => {
    expect(() => timestamp(literal)).toThrow(`the timestamp json:t ${cause}`);
  });
});

describe.each(['datetime', 'timestamp'])('timeZone, with sequenceType %s,', (type) => {
  it.each([
    ['Europe/Berlin', '2026-05-04T10:00:02', '2026-05-04T08:00:02.000Z'],
    ['Europe/Berlin', '2026-01-04 10:00:02.000001', '2026-01-04T09:00:02.000001Z'],
    ['Europe/Berlin', '2026-05-04T10:00Z', '2026-05-04T10:00:00.000Z'],
    ['Asia/Kathmandu', '2026-05-04T10:00', '2026-05-04T04:15:00.000Z'],
    // The repeated hour is read as its first occurrence.
    ['Europe/Berlin', '2026-10-25T02:00:00', '2026-10-25T00:00:00.000Z'],
    ['Europe/Berlin', '2026-10-25T02:59:59.999', '2026-10-25T00:59:59.999Z'],
    ['Europe/Berlin', '2026-10-25T03:00:00', '2026-10-25T02:00:00.000Z'],
    ['America/New_York', '2026-11-01T01:30', '2026-11-01T05:30:00.000Z'],
    // The missing hour is read as if the clock had not been changed yet.
    ['Europe/Berlin', '2026-03-29T01:59:59', '2026-03-29T00:59:59.000Z'],
    ['Europe/Berlin', '2026-03-29T02:30', '2026-03-29T01:30:00.000Z'],
    ['Europe/Berlin', '2026-03-29T03:00', '2026-03-29T01:00:00.000Z'],
  ])('in %s reads %s as %s', (zone, text, instant) => {
    expect(formatDatetime(reader(type, zone)(`"${text}"`))).toBe(instant);
  });
});

it("a zone's wall clock is read as the first instant that shows it", () => {
  const zones = [
    'Europe/Berlin',
    'America/St_Johns',
    'Australia/Lord_Howe',
    'Africa/Casablanca',
    'Pacific/Apia',
  ];
  const anyZone = fc.oneof(fc.constantFrom(...zones), fc.constantFrom(...Intl.supportedValuesOf('timeZone')));
  const HOUR = 3_600_000;
  check(anyZone, fc.integer({ min: 1971, max: 2100 }), fc.nat(1799), (timeZone, year, second) => {
    const format = new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'medium' });
    const offset = (instant) => Date.parse(`${format.format(instant)}Z`) - instant;
    // Searches for a change of the clocks, where the mistakes would be.
    let [early, late] = [Date.UTC(year, 0), Date.UTC(year, 6)];
    if (year % 2) [early, late] = [late, Date.UTC(year + 1, 0)];
    while (late - early > HOUR) {
      const middle = early + Math.floor((late - early) / 2 / HOUR) * HOUR;
      if (offset(middle) === offset(early)) early = middle;
      else late = middle;
    }
    const read = reader('datetime', timeZone);
    for (let step = -3; step <= 6; step++) {
      const instant = early + (step * HOUR) / 2 + second * 1000;
      const found = read(`"${format.format(instant)}"`) / 1000;
      expect(format.format(found)).toBe(format.format(instant));
      expect(found).toBeLessThanOrEqual(instant);
    }
  });
});

it('a time zone is an IANA name', () => {
  for (const name of ['UTC', 'Europe/Berlin', 'Etc/GMT+5']) expect(timeZoneProblem(name)).toBeUndefined();
  for (const name of ['', 'Berlin', '+01:00'])
    expect(timeZoneProblem(name)).toContain('such as Europe/Berlin');
});

describe('a refused value', () => {
  const BEST_EFFORT = 'best-effort mode with sequenceType: timestamp';

  it.each([
    ['number', '1700000000.75', BEST_EFFORT],
    ['number', '1700000000123456789', BEST_EFFORT],
    ['number', '"2026-05-04T10:00:02Z"', BEST_EFFORT],
    ['number', '"2026-05-04T10:00:02"', `${BEST_EFFORT} and a timeZone`],
    ['datetime', '1700000000', 'sequenceType: timestamp'],
    ['datetime', '"2026-05-04T10:00:02"', 'the setting timeZone'],
    ['timestamp', '"2026-05-04T10:00:02"', 'the setting timeZone'],
  ])('under sequenceType %s, %s names its setting', (type, literal, setting) => {
    expect(() => reader(type)(literal)).toThrow(`; ${setting} would accept it`);
  });

  it('says which instant it would be, so that a number that is no Unix time gives itself away', () => {
    expect(() => reader('number')('1700000000.75')).toThrow('accept it, as 2023-11-14T22:13:20.750Z');
    expect(() => reader('datetime')('"20260504"')).toThrow('accept it, as 1970-08-23T11:55:04.000Z');
  });

  it.each(['-1', '"soon"', '"2026-05-04"', '"2026-02-30T10:00"', '1e30'])('%s names none', (literal) => {
    for (const type of ['number', 'datetime', 'timestamp'])
      expect(() => reader(type)(literal)).toThrow(/^(?!.*would accept)/);
  });
});
