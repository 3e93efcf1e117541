import { execFileSync } from 'node:child_process';
import { range, seededRandom } from '@seriatim/testkit/vitest';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import {
  causeOf,
  conflictCure,
  differencesOf,
  faultsOf,
  lastingCure,
  summaryOf,
  waitedMs,
} from '../src/diagnosis/index.js';

describe('a key', () => {
  beforeEach(() => vi.setSystemTime('2030-01-01T00:00:40Z'));
  afterEach(() => vi.useRealTimers());

  const waitingSince = '2030-01-01T00:00:00Z';
  const failing = { state: 'retrying', attempts: 2, sequence: 7, lastError: 'declined', ageMs: 5000 };
  const busy = { state: 'processing', attempts: 1, ageMs: 90_000 };

  test.for([
    [{ gap: { from: 2, to: 3 }, waitingSince, groups: { busy } }, 'missing 2-3 for 40s', 40_000],
    [{ gap: {}, waitingSince }, 'missing its start for 40s', 40_000],
    [{ groups: { failing, busy } }, 'failing failed on 7 after 2 attempts: declined', 5000],
    [{ groups: { a: { state: 'waiting', after: 'B:1', ageMs: 9000 } } }, 'a waits for B:1', 9000],
    [{ state: 'diverted', next: 4 }, '4 never came, so its messages become dead letters', 0],
    [
      { gap: { from: 9, to: 9 }, waitingSince, groups: { failing } },
      'failing failed on 7 after 2 attempts: declined; missing 9 for 40s',
      40_000,
    ],
    [{ groups: { busy } }, '', 0],
  ])('has its causes named, and has waited only for those (%#)', ([facts, cause, ms]) => {
    const key = { groups: {}, ...facts };
    expect([causeOf(key), waitedMs(key)]).toEqual([cause, ms]);
  });
});

test('a slot that several nodes find faulty is one fault', () => {
  const nodes = [{ faults: [{ slot: 'a' }] }, { faults: [] }, { faults: [{ slot: 'b' }, { slot: 'a' }] }];
  expect(faultsOf(nodes)).toEqual([{ slot: 'a' }, { slot: 'b' }]);
});

test.for([
  [undefined, ''],
  [{ changed: ['key', 'topics'] }, 'key, topics'],
  [{ changed: ['groups'], paused: 'audit' }, 'paused audit'],
  [{ resumed: 'audit' }, 'resumed audit'],
  [{ move: { step: 2, from: 'a/x', to: 'b/y' } }, 'moved 2 from a/x to b/y'],
])('the change %j is summarised as %j', ([detail, summary]) => {
  expect(summaryOf(detail)).toBe(summary);
});

describe('differences of settings', () => {
  test('are not in the order of names, and are in the order of a list', () => {
    const routes = [{ on: 'success', to: 'a' }, { to: 'b' }];
    expect(differencesOf({ routes }, { routes: [{ to: 'a', on: 'success' }, { to: 'b' }] })).toEqual([]);
    for (const to of [routes.toReversed(), [...routes, { to: 'c' }]])
      expect(differencesOf({ routes }, { routes: to })).toEqual([{ setting: 'routes', from: routes, to }]);
  });

  test('give a new group whole, or setting by setting', () => {
    const [before, after] = [{ groups: {} }, { groups: { constructor: { rate: 5 } } }];
    expect(differencesOf(before, after)).toEqual([{ setting: 'groups.constructor', to: { rate: 5 } }]);
    expect(differencesOf(before, after, { itemize: true })).toEqual([
      { setting: 'groups.constructor.rate', to: 5 },
    ]);
  });

  test('give both sides when a number becomes a mapping', () => {
    expect(differencesOf({ start: 1 }, { start: { wait: '1s' } }, { itemize: true })).toEqual([
      { setting: 'start', from: 1, to: { wait: '1s' } },
    ]);
  });
});

test.for([
  [{ mode: 'standard' }, ['onRestart', 'epoch', 'wrap']],
  [{ mode: 'standard', onRestart: 'follow', epoch: 'json:boot' }, ['wrap']],
  [{ mode: 'standard', wrap: 255 }, ['onRestart', 'epoch']],
  [{ mode: 'standard', end: 3 }, ['onRestart', 'epoch']],
  [{ mode: 'standard', sparkplug: true }, []],
  [{ mode: 'fifo' }, []],
])('the lasting cure for %j names only the settings that it lacks and can take', ([settings, names]) => {
  expect(lastingCure(settings).match(/\w+(?=:)/g) ?? []).toEqual(names);
});

test('a shell reads any key in a cure as it is', () => {
  const random = seededRandom();
  const characters = [...`-=a '"\\$*?~#;&|(){}%é😀`, '\u200b', '\u202e', '\u2028'];
  const keys = range(1, 200).map(() =>
    range(0, random.below(5))
      .map(() => characters[random.below(characters.length)])
      .join(''),
  );
  const commands = keys.flatMap((key) => conflictCure('d', key)).join('\n');
  expect(commands).not.toMatch(/[\u200b\u202e\u2028]/);
  const printLastWord = 'seriatim() { for word; do :; done; printf "%s\\n" "$word"; }';
  expect(execFileSync('sh', { input: `${printLastWord}\n${commands}`, encoding: 'utf8' })).toBe(
    keys.map((key) => `${key}\n${key}\n`).join(''),
  );
});
