import { availableParallelism, cpus } from 'node:os';
import { type Measurement, median, medianRate, quantile, type Result } from '../measure.js';
import type { Workload } from '../workload.js';

/** One workload's results. Seriatim's come first. */
export interface Comparison {
  workload: Workload;
  results: Result[];
}

export const whole = (value: number) => Math.round(value).toLocaleString('en-US');
export const tenths = (value: number) => (Number.isFinite(value) ? value.toFixed(1) : '');

export const describeMachine = () =>
  `${availableParallelism()} cores (${cpus()[0]?.model}), shared with the load; Node.js ${process.version}`;

/** As Markdown. */
export function table(headings: string[], rows: string[][]): string {
  const all = [headings, ...rows];
  const widths = headings.map((_, column) => Math.max(3, ...all.map((cells) => cells[column]?.length ?? 0)));
  const line = (cells: string[]) =>
    `| ${widths.map((width, column) => (cells[column] ?? '').padEnd(width)).join(' | ')} |`;
  return [headings, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n');
}

const HEADINGS = [
  ...['workload', 'broker', 'messages/s', 'range', 'Seriatim ×', 'CPU µs', 'in Redis', 'load µs'],
  ...['p50 ms', 'p99 ms', 'MB', 'lost', 'misordered'],
];

export function describeComparisons(comparisons: readonly Comparison[]): string {
  const rows = comparisons.flatMap(({ workload, results }) =>
    results.map((result, index) => [index === 0 ? workload.title : '', ...row(result, results[0] as Result)]),
  );
  return table(HEADINGS, rows);
}

function row(result: Result, subject: Result): string[] {
  const { broker, runs } = result;
  const rates = runs.map((run) => run.messagesPerSecond);
  const latencies = runs.flatMap((run) => run.latenciesMs);
  const total = (count: (run: Measurement) => number) =>
    whole(runs.reduce((sum, run) => sum + count(run), 0));
  return [
    broker.name,
    whole(medianRate(result)),
    `${whole(Math.min(...rates))}-${whole(Math.max(...rates))}`,
    result === subject ? '' : (medianRate(subject) / medianRate(result)).toPrecision(3),
    tenths(median(runs.map((run) => run.serverMicrosecondsPerMessage))),
    tenths(median(runs.map((run) => run.storeMicrosecondsPerMessage))),
    tenths(median(runs.map((run) => run.loadMicrosecondsPerMessage))),
    tenths(median(latencies)),
    tenths(quantile(latencies, 0.99)),
    whole(Math.max(...runs.map((run) => run.serverBytes)) / 2 ** 20),
    total((run) => run.faults.lost),
    total((run) => run.faults.misordered),
  ];
}
