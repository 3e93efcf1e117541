import { NO_FAULTS } from '@seriatim/testkit';
import { expect, test } from 'vitest';
import { describeBuilds } from '../src/report/builds.js';
import { median, quantile } from '../src/statistics.js';
import { POOL } from '../src/workload.js';

const result = (name, rates, more = {}) => ({
  broker: { name, setup: '' },
  rounds: rates.map((messagesPerSecond) => ({
    ...{ messagesPerSecond, serverMicroseconds: 10, redisMicroseconds: 20, loadMicroseconds: 1 },
    ...{ latenciesMs: [4], residentBytes: 2 ** 20, faults: NO_FAULTS },
    ...more,
  })),
});

const cells = (table) =>
  table
    .split('\n')
    .slice(2)
    .map((line) =>
      line
        .split('|')
        .slice(1, -1)
        .map((cell) => cell.trim()),
    );

test('the median is the middle value, or the mean of the middle two', () => {
  expect([median([30, 1, 2]), median([10, 1, 2, 4])]).toEqual([2, 3]);
  expect(quantile([0, 100], 0.99)).toBe(99);
});

test('builds are compared by the median of their ratios in each round, and not by the ratio of their medians', () => {
  const builds = [
    result('Seriatim', [100, 200, 900]),
    result('old', [50, 400, 300], { redisMicroseconds: 50, latenciesMs: [16] }),
    result('other', [100, 200, 900]),
  ];
  const [old, other] = cells(describeBuilds([{ workload: POOL, builds, peers: [] }]));
  expect(old).toEqual([
    ...['pool', 'old', '2.00 (0.50–3.00)'],
    ...['0.50 (0.50–0.50)', '0.40 (0.40–0.40)', '1.00 (1.00–1.00)'],
    ...['0.25 (0.25–0.25)', '0.25 (0.25–0.25)'],
  ]);
  expect(other.slice(0, 3)).toEqual(['', 'other', '1.00 (1.00–1.00)']);
});
