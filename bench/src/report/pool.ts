import type { Comparison } from '../compare.js';
import type { Result } from '../measure.js';
import { WORKLOADS } from '../workload.js';
import { rate, ratios } from './figures.js';
import { ratio, rounded, table, withSpread } from './markdown.js';

/** One line of the headline table, and one bar of the chart. */
export interface Entry {
  label: string;
  result: Result;
  /** Seriatim's result in the same rounds, if this is a peer's. */
  ours?: Result;
}

/** A workload's brokers: Seriatim, then the peers that promise order, as any does outside a pool, then the others. */
export function entriesOf({ workload, builds, peers }: Comparison): Entry[] {
  const isOrdered = ({ broker }: Result) => broker.order !== 'none' || workload.delivery !== 'pool';
  const ours = builds[0] as Result;
  return [
    { label: ours.broker.name, result: ours },
    ...peers.filter(isOrdered).map((result) => ({ label: result.broker.name, result, ours })),
    ...peers
      .filter((result) => !isOrdered(result))
      .map((result) => ({ label: `${result.broker.name}, unordered`, result, ours })),
  ];
}

/** The pool's brokers, with Seriatim's shuffled rate beside its fifo rate. Empty unless the pool ran with a peer. */
export function poolEntries(comparisons: readonly Comparison[]): Entry[] {
  const [pool, shuffled] = [WORKLOADS.pool, WORKLOADS.shuffled].map((wanted) =>
    comparisons.find(({ workload }) => workload === wanted),
  );
  if (!pool || pool.peers.length === 0) return [];
  const inMode = (mode: string, comparison?: Comparison) =>
    (comparison?.builds.slice(0, 1) ?? []).map((result) => ({
      label: `${result.broker.name}, ${mode}`,
      result,
    }));
  return [...inMode('fifo', pool), ...inMode('shuffled', shuffled), ...entriesOf(pool).slice(1)];
}

export function describePool(entries: readonly Entry[]): string {
  const rows = entries.map(({ label, result, ours }) => [
    label,
    withSpread(result.rounds.map(rate), rounded),
    ours ? withSpread(ratios(ours, result, rate), ratio) : '',
  ]);
  return table(['broker', 'messages/s', 'Seriatim ×'], rows);
}
