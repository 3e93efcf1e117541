import type { Comparison } from '../compare.js';
import type { Result } from '../measure.js';
import { median } from '../statistics.js';
import { busiestShardCpu, type Figure, rate, redisCpu, serverCpu } from './figures.js';
import { rounded, table, whole, withSpread } from './markdown.js';

const SHARDS = 3;
const SIZED_PER_SECOND = 100_000;
/** How busy a core is planned to be. */
const BUSY = 0.6;

const FIGURES = {
  'messages/s': rate,
  'all shards µs': redisCpu,
  'busiest shard µs': busiestShardCpu,
  'all nodes µs': serverCpu,
};

/** This checkout's figures on the cluster. */
export function describeCluster(comparisons: readonly Comparison[]): string {
  const rows = comparisons.map(({ workload, builds: [ours] }) => [
    workload.name,
    ...Object.values(FIGURES).map((figure) => withSpread((ours as Result).rounds.map(figure), rounded)),
  ]);
  return table(['on three shards', ...Object.keys(FIGURES)], rows);
}

/** Partitions do not fall evenly on shards, so every shard is planned to be as busy as the busiest was. */
export function describeSizing(comparisons: readonly Comparison[]): string {
  const rows = comparisons.map(({ workload, builds: [ours] }) => {
    const cores = (figure: Figure) =>
      (median((ours as Result).rounds.map(figure)) * SIZED_PER_SECOND) / 1e6 / BUSY;
    return [workload.name, ...[cores(serverCpu), SHARDS * cores(busiestShardCpu)].map(Math.ceil).map(whole)];
  });
  return table([`${whole(SIZED_PER_SECOND)} messages a second, at the cost of`, 'nodes', 'shards'], rows);
}
