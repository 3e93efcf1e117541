import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { merge } from '../src/warnings/warning.js';
import { Warnings } from '../src/warnings/warnings.js';

const MINUTE = 60_000;
const concern = (subject, kind = 'limit') => ({ kind, subject, message: `about ${subject}`, cure: 'a cure' });
const subjects = () => warnings.current().map(({ subject }) => subject);

let warnings = null;
let logged = [];

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['Date', 'performance'] });
  logged = [];
  warnings = new Warnings({ warn: ({ subject, client }) => logged.push(`${subject} ${client}`) });
});
afterEach(() => vi.useRealTimers());

test('what happened is forgotten ten minutes after it last did, and what is still so is not', () => {
  warnings.hold(subjects, 'c', [concern('standing', 'qos-0')]);
  warnings.note(concern('once'), 'c');
  warnings.note(concern('twice'), 'c');
  vi.advanceTimersByTime(9 * MINUTE);
  warnings.note(concern('twice'), 'c');
  expect(subjects()).toEqual(['standing', 'once', 'twice']);
  vi.advanceTimersByTime(MINUTE);
  expect(subjects()).toEqual(['standing', 'twice']);
  vi.advanceTimersByTime(9 * MINUTE);
  expect(subjects()).toEqual(['standing']);
  warnings.hold(subjects, 'c', []);
  expect(subjects()).toEqual([]);
});

test('a warning is logged once a minute for a client, for five clients, and hides no other warning', () => {
  for (const client of 'aabacdefg') warnings.note(concern('loud'), client);
  warnings.note(concern('quiet'), 'g');
  expect(logged.splice(0)).toEqual(['loud a', 'loud b', 'loud c', 'loud d', 'loud e', 'quiet g']);
  expect(warnings.current()[0]).toMatchObject({ count: 9, clients: ['g', 'f', 'e', 'd', 'c'] });
  vi.advanceTimersByTime(MINUTE);
  warnings.note(concern('loud'), 'a');
  expect(logged).toEqual(['loud a']);
});

test('what is still so is logged when it begins, and not at each review', () => {
  warnings.hold(subjects, 'c', [concern('standing')]);
  vi.advanceTimersByTime(MINUTE);
  warnings.hold(subjects, 'c', [concern('standing'), concern('new')]);
  expect(logged).toEqual(['standing c', 'new c']);
});

test('any number of subjects and any length of client id take bounded room, and crowd out no other kind', () => {
  warnings.note(concern('rare', 'window'), 'c');
  for (let index = 0; index < 1000; index++) {
    vi.advanceTimersByTime(1);
    warnings.note(concern(`noted ${index}`), `x${'😀'.repeat(30_000)}`);
    warnings.hold({}, 'c', [concern(`held ${index}`, 'qos-0')]);
  }
  expect(subjects()).toHaveLength(41);
  expect(subjects()).toEqual(expect.arrayContaining(['rare', 'noted 980', 'noted 999']));
  expect(warnings.current().at(-1).clients).toEqual([`x${'😀'.repeat(99)}…`]);
  expect(logged).toHaveLength(100);
});

test("two nodes' warnings about one thing are one, in the words of the later", () => {
  const earlier = { ...concern('s'), message: 'earlier', clients: ['x', 'y'], count: 2, since: 1, lastAt: 5 };
  const later = { ...concern('s'), message: 'later', clients: ['y', 'z'], count: 3, since: 2, lastAt: 9 };
  expect(
    merge([
      ['b', [later]],
      ['a', [earlier]],
    ]),
  ).toEqual([{ ...later, clients: ['y', 'z', 'x'], nodes: ['a', 'b'], count: 5, since: 1 }]);
});
