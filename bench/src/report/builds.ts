import type { Comparison } from '../compare.js';
import type { Result } from '../measure.js';
import { allCpu, p50, p99, rate, ratios, redisCpu, serverCpu } from './figures.js';
import { ratio, table, withSpread } from './markdown.js';

const FIGURES = { rate, 'all CPU': allCpu, 'Redis CPU': redisCpu, 'node CPU': serverCpu, p50, p99 };

/** This checkout's figures as multiples of each other build's. */
export function describeBuilds(comparisons: readonly Comparison[]): string {
  const rows = comparisons.flatMap(({ workload, builds: [ours, ...others] }) =>
    others.map((theirs, index) => [
      index === 0 ? workload.name : '',
      theirs.broker.name,
      ...Object.values(FIGURES).map((figure) => withSpread(ratios(ours as Result, theirs, figure), ratio)),
    ]),
  );
  return table(['shape', 'this checkout ÷', ...Object.keys(FIGURES)], rows);
}
