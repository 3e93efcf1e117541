import { afterEach, expect, test, vi } from 'vitest';
import { moment, momentOrEarliest } from '../src/operate/times.js';

afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
});

test.for([
  ['2h', '2026-03-01T10:00:00.000Z'],
  ['1.5d', '2026-02-28T00:00:00.000Z'],
  ['0s', '2026-03-01T12:00:00.000Z'],
  ['99999d', '1970-01-01T00:00:00.000Z'],
  ['2026-01-31T09:30:00Z', '2026-01-31T09:30:00.000Z'],
  ['2026-01-31t09:30:00.123456z', '2026-01-31T09:30:00.123Z'],
  ['2026-01-31T09:30Z', '2026-01-31T09:30:00.000Z'],
  ['2026-01-31T09:30:00+02:00', '2026-01-31T07:30:00.000Z'],
  ['2026-01-31T09:30:00-0230', '2026-01-31T12:00:00.000Z'],
  ['2026-01-31 09:30:00+02', '2026-01-31T07:30:00.000Z'],
  ['2026-01-31 09:30', '2026-01-31T00:30:00.000Z'],
  ['2026-01-31', '2026-01-30T15:00:00.000Z'],
])('in Tokyo, at noon UTC on 1 March, %s is %s', ([text, time]) => {
  vi.stubEnv('TZ', 'Asia/Tokyo');
  vi.useFakeTimers({ toFake: ['Date'], now: new Date('2026-03-01T12:00:00Z') });
  expect(moment(text).toISOString()).toBe(time);
});

test.for([
  ['2', 'needs a unit'],
  ['2w', 'ms, s, m, h or d'],
  ...['', '-2h', 'yesterday', 'earliest', '2026-02-30', '2026-01-31T25:00', '31/01/2026'].map((text) => [
    text,
    'a span such as 2h',
  ]),
])('%j is no time', ([text, advice]) => {
  expect(() => moment(text)).toThrow(advice);
});

test('a replay may also begin at the earliest', () => {
  expect(momentOrEarliest('earliest')).toBe('earliest');
  expect(() => momentOrEarliest('first')).toThrow('It must be earliest, a span');
});
