import { NO_FAULTS } from '@seriatim/testkit';
import { expect, test } from 'vitest';
import { describeBuilds } from '../src/report/builds.js';
import { drawChart } from '../src/report/chart.js';
import { describeSizing } from '../src/report/cluster.js';
import { describePool, poolEntries } from '../src/report/pool.js';
import { median, quantile } from '../src/statistics.js';
import { POOL, WORKLOADS } from '../src/workload.js';

const result = (name, rates, { order = 'required', ...more } = {}) => ({
  broker: { name, order },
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

test('the headline and the chart have both of our modes, then the ordered peers, then the others', () => {
  const peers = [result('Quick', [400], { order: 'none' }), result('Careful', [50], { order: 'promised' })];
  const comparisons = [
    { workload: WORKLOADS.pool, builds: [result('Seriatim', [100]), result('old', [1])], peers },
    { workload: WORKLOADS.shuffled, builds: [result('Seriatim', [80])], peers: [] },
  ];
  const rows = [
    ['Seriatim, fifo', '100', ''],
    ['Seriatim, shuffled', '80.0', ''],
    ['Careful', '50.0', '2.00'],
    ['Quick, unordered', '400', '0.25'],
  ];
  expect(cells(describePool(poolEntries(comparisons)))).toEqual(rows);
  const texts = [...drawChart(comparisons).matchAll(/"normal">(.*?)</g)].map(([, text]) => text);
  expect(texts).toEqual(rows.flatMap((row) => row.slice(0, 2)));
});

test('sizing plans every shard to be as busy as the busiest', () => {
  const costs = { serverMicroseconds: 20, redisMicroseconds: 30, busiestShardMicroseconds: 15 };
  const comparison = { workload: POOL, builds: [result('Seriatim', [1], costs)] };
  // 100,000 messages take 2 s of the nodes and 1.5 s of each of 3 shards, and a core gives 0.6 s.
  expect(cells(describeSizing([comparison]))).toEqual([['pool', '4', '8']]);
});
