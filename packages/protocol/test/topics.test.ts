import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { FilterTree, filterProblem, hasWildcard, isPrintable, matches, topicProblem } from '../src/index.js';
import { seed } from './reading.js';

describe('names and filters (§4.7)', () => {
  test.each(['a', '/', 'a//b', ' ', '$SYS/x', 'é/😀', '\ufeff'])('%j is a topic and a filter', (topic) => {
    expect([topicProblem(topic), filterProblem(topic)]).toEqual([undefined, undefined]);
    expect([isPrintable(topic), hasWildcard(topic)]).toEqual([true, false]);
  });

  test.each(['#', '+', 'a/#', '+/+', '/+/', '+/a/#'])('%j is only a filter', (filter) => {
    expect([filterProblem(filter), hasWildcard(filter)]).toEqual([undefined, true]);
    expect(topicProblem(filter)).toContain('wildcard');
  });

  test.each(['a#', '#/', 'a/#/b', '##', '+#', 'a+', '+a', 'a/++', '#\u2028'])(
    '%j misuses a wildcard',
    (filter) => {
      expect(filterProblem(filter)).toMatch(/^has a [#+] that/);
    },
  );

  test.each([
    ['a\0', 'contains the control character U+0000'],
    ['\u0085', 'contains the control character U+0085'],
    ['\ud83d', 'contains the lone surrogate U+D83D'],
    ['\ufdd0', 'contains the non-character U+FDD0'],
    ['\u{1fffe}', 'contains the non-character U+1FFFE'],
  ])('%j %s', (text, problem) => {
    expect([topicProblem(text), filterProblem(text), isPrintable(text)]).toEqual([problem, problem, false]);
  });

  test('the length is 1 to 65,535 bytes', () => {
    for (const problem of [topicProblem, filterProblem]) {
      expect(problem('')).toBe('is empty');
      expect(problem('a'.repeat(65_535))).toBeUndefined();
      expect(problem('é'.repeat(32_768))).toBe('is longer than 65535 bytes');
    }
  });

  test.each([
    ['sport/tennis/player1/#', 'sport/tennis/player1', true],
    ['sport/tennis/player1/#', 'sport/tennis/player1/score/wimbledon', true],
    ['sport/#', 'sports', false],
    ['sport/tennis/+', 'sport/tennis/player1/ranking', false],
    ['sport/+', 'sport', false],
    ['sport/+', 'sport/', true],
    ['+/+', '/finance', true],
    ['/+', '/finance', true],
    ['+', '/finance', false],
    ['ACCOUNTS', 'Accounts', false],
    ['#', '$SYS/x', false],
    ['+/monitor/Clients', '$SYS/monitor/Clients', false],
    ['$SYS/#', '$SYS/monitor/Clients', true],
    ['a/+', 'a/$b', true],
  ])('%s against %s is %s', (filter, topic, expected) => {
    expect(matches(filter, topic)).toBe(expected);
  });
});

describe('FilterTree', () => {
  const path = (...names) =>
    fc.array(fc.constantFrom(...names), { minLength: 1, maxLength: 3 }).map((levels) => levels.join('/'));
  const topics = path('a', 'ab', '', '$s').filter(Boolean);
  const filters = fc
    .oneof(
      fc.constant('#'),
      fc.tuple(path('a', 'ab', '', '$s', '+', '+'), fc.constantFrom('', '/#')).map((parts) => parts.join('')),
    )
    .filter(Boolean);

  test('behaves as a Map searched with `matches`, through any changes', () => {
    const steps = fc.array(fc.tuple(filters, fc.nat(), fc.nat(2), topics), { maxLength: 60, size: 'max' });
    const property = fc.property(steps, (steps) => {
      const tree = new FilterTree();
      const model = new Map();
      for (const [value, [fresh, pick, action, topic]] of steps.entries()) {
        const filter = pick % 2 ? fresh : ([...model.keys()][pick % model.size] ?? fresh);
        if (action === 0) {
          expect(tree.delete(filter)).toBe(model.delete(filter));
        } else {
          tree.set(filter, value);
          model.set(filter, value);
        }
        const expected = [...model].filter(([filter]) => matches(filter, topic)).map(([, value]) => value);
        expect([tree.size, tree.get(fresh), tree.match(topic).sort()]).toEqual([
          model.size,
          model.get(fresh),
          expected.sort(),
        ]);
      }
    });
    fc.assert(property, { seed, numRuns: 300 });
  });

  test('handles the deepest topic that MQTT allows', () => {
    const filter = `${'/'.repeat(65_534)}+`;
    const topic = '/'.repeat(65_534);
    const tree = new FilterTree();
    tree.set(filter, 'deep');
    tree.set('#', 'all');
    expect(matches(filter, topic)).toBe(true);
    expect(tree.match(topic).sort()).toEqual(['all', 'deep']);
    tree.delete(filter);
    expect(tree.match(topic)).toEqual(['all']);
  });
});
