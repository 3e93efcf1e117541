import { availableParallelism, cpus } from 'node:os';
import type { Load } from './load.js';
import { type Measurement, median, medianRate, type Result } from './measure.js';

const whole = (value: number) => Math.round(value).toLocaleString('en-US');
const tenths = (value: number) => (Number.isFinite(value) ? value.toFixed(1) : 'n/a');

export function describeLoad({ workload, windows, messages }: Load, warmUp: number, repeats: number): string {
  return [
    `Machine   ${availableParallelism()} cores (${cpus()[0]?.model}) shared with the load; Node.js ${process.version}`,
    `Workload  ${whole(workload.keys)} keys, ${workload.publishers} publishers, ${workload.consumers} consumers, QoS 1, ${workload.payloadBytes} bytes`,
    `Windows   ${windows.publish} a publisher, ${windows.consume} a consumer, ${whole(windows.backlog)} end to end`,
    `Runs      ${whole(warmUp)} messages to warm up, then the median of ${repeats} interleaved runs of ${whole(messages)}`,
  ].join('\n');
}

/** A row for each broker, then the first one's rate against each of the others. */
export function describeResults(results: readonly Result[]): string {
  const heading = [
    '',
    'messages/s',
    'range',
    'server µs/msg',
    'load µs/msg',
    'lost',
    'misordered',
    'repeats',
  ];
  const [subject, ...peers] = results;
  if (!subject) return '';
  const ratios = peers.map(
    (peer) =>
      `${subject.broker.name} / ${peer.broker.name}: ${(medianRate(subject) / medianRate(peer)).toFixed(2)}`,
  );
  return [table([heading, ...results.map(row)]), ...ratios].join('\n\n');
}

function row(result: Result): string[] {
  const { broker, runs } = result;
  const rates = runs.map((run) => run.messagesPerSecond);
  const total = (count: (run: Measurement) => number) =>
    whole(runs.reduce((sum, run) => sum + count(run), 0));
  return [
    broker.name,
    whole(medianRate(result)),
    `${whole(Math.min(...rates))}-${whole(Math.max(...rates))}`,
    tenths(median(runs.map((run) => run.serverMicrosecondsPerMessage))),
    tenths(median(runs.map((run) => run.loadMicrosecondsPerMessage))),
    total((run) => run.faults.lost),
    total((run) => run.faults.misordered),
    total((run) => run.repeats),
  ];
}

function table(rows: string[][]): string {
  const width = (column: number) => Math.max(...rows.map((cells) => cells[column]?.length ?? 0));
  const pad = (cell: string, column: number) =>
    column === 0 ? cell.padEnd(width(0)) : cell.padStart(width(column));
  return rows.map((cells) => cells.map(pad).join('  ')).join('\n');
}
