// This process is the load. Every broker runs in processes of its own.
import { writeFileSync } from 'node:fs';
import { scoped } from '@seriatim/testkit';
import type { Broker } from './brokers/broker.js';
import { seriatim } from './brokers/seriatim.js';
import { FAILOVER_KEYS, measureFailover, NODE_TIMEOUT_SECONDS } from './cases/failover.js';
import { describeGoals } from './cases/goals.js';
import { describeGrowth } from './cases/growth.js';
import { measureRoundTripMs } from './cases/round-trip.js';
import { measureInterleaved } from './measure.js';
import { type Options, readOptions, USAGE } from './options.js';
import { drawChart } from './report/chart.js';
import { type Comparison, describeComparisons, describeMachine } from './report/comparisons.js';
import type { Workload } from './workload.js';

const SILENCE_MS = 10_000;
const WARM_UP_SHARE = 0.25;
/** The backlog is smaller where that many messages would be more than this. */
const BACKLOG_BYTES = 16 * 2 ** 20;

async function compare(workload: Workload, options: Options): Promise<Comparison> {
  const backlog = Math.min(options.windows.backlog, BACKLOG_BYTES / workload.payloadBytes);
  const windows = { ...options.windows, backlog };
  const load = { workload, windows, messages: options.messages * workload.share, silenceMs: SILENCE_MS };
  const short = { ...load, messages: load.messages * WARM_UP_SHARE };
  const brokers: Broker[] = [];
  for (const start of [
    seriatim,
    ...options.against,
    ...workload.peers.flatMap((name) => options.peers.get(name) ?? []),
  ]) {
    const broker = await start(short);
    console.log(`${workload.title}: ${broker.name}: ${broker.setup}`);
    brokers.push(broker);
  }
  await measureInterleaved(brokers, short, 1);
  return { workload, results: await measureInterleaved(brokers, load, options.repeats) };
}

async function main(): Promise<void> {
  const options = readOptions(process.argv.slice(2));
  if (options.help) return console.log(USAGE);
  console.log(describeMachine());

  const comparisons: Comparison[] = [];
  for (const workload of options.workloads) comparisons.push(await scoped(() => compare(workload, options)));
  if (comparisons.length > 0) console.log(`\n${describeComparisons(comparisons)}`);
  if (options.chart) writeFileSync(options.chart, drawChart(comparisons));
  if (options.workloads.some(({ perSecond }) => perSecond))
    console.log(
      `\nTwo synced round trips to Redis: ${(2 * (await scoped(measureRoundTripMs))).toFixed(2)} ms`,
    );

  if (options.growth.length > 0) console.log(`\n${await describeGrowth(options.growth)}`);
  if (options.goals) console.log(`\n${await describeGoals()}`);
  if (options.failover) {
    const seconds = await scoped(measureFailover);
    console.log(
      `\nFailover: ${FAILOVER_KEYS} keys flowed again ${seconds.toFixed(2)} s after SIGKILL of their consumer's node`,
      `(node timeout ${NODE_TIMEOUT_SECONDS} s)`,
    );
  }
}

await main().catch((error: unknown) => {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
});
