import type { Comparison } from '../compare.js';
import type { Result } from '../measure.js';
import { median, sum } from '../statistics.js';
import { type Figure, p50, p99, rate, ratios, redisCpu, serverCpu } from './figures.js';
import { ratio, rounded, table, whole, withSpread } from './markdown.js';

const HEADINGS = [
  ...['shape', 'broker', 'messages/s', 'Seriatim ×', 'server µs', 'Redis µs', 'load µs'],
  ...['p50 ms', 'p99 ms', 'MB', 'lost', 'misordered'],
];

export function describeComparisons(comparisons: readonly Comparison[]): string {
  const rows = comparisons.flatMap(({ workload, builds, peers }) =>
    [...builds, ...peers].map((result, index) => [
      index === 0 ? workload.name : '',
      ...row(result, builds[0] as Result),
    ]),
  );
  const notes = comparisons.flatMap(({ peers, skipped }) => [
    ...peers.flatMap(({ broker }) => broker.caveat ?? []),
    ...skipped,
  ]);
  return [table(HEADINGS, rows), ...new Set(notes)].join('\n\n');
}

function row(result: Result, ours: Result): string[] {
  const { broker, rounds } = result;
  const medians: Figure[] = [serverCpu, redisCpu, (round) => round.loadMicroseconds, p50, p99];
  return [
    broker.name,
    withSpread(rounds.map(rate), rounded),
    result === ours ? '' : withSpread(ratios(ours, result, rate), ratio),
    ...medians.map((figure) => rounded(median(rounds.map(figure)))),
    whole(Math.max(...rounds.map((round) => round.residentBytes)) / 2 ** 20),
    whole(sum(rounds.map(({ faults }) => faults.lost))),
    whole(sum(rounds.map(({ faults }) => faults.misordered))),
  ];
}
