// This process is the load. Every broker runs in processes of its own. Progress goes to stderr, and the report to stdout.
import { writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { scoped } from '@seriatim/testkit';
import { type Build, findBuild, THIS_BUILD } from './brokers/seriatim.js';
import { describeBridge } from './cases/bridge.js';
import { measureCluster } from './cases/cluster.js';
import { describeFailover } from './cases/failover.js';
import { describeGoals } from './cases/goals.js';
import { describeGrowth } from './cases/growth.js';
import { describeMemory } from './cases/memory.js';
import { describeRoundTrips } from './cases/round-trip.js';
import { type Comparison, compare } from './compare.js';
import { type Options, readOptions, USAGE } from './options.js';
import { describeBuilds } from './report/builds.js';
import { drawChart } from './report/chart.js';
import { describeCluster, describeSizing } from './report/cluster.js';
import { describeComparisons } from './report/comparisons.js';
import { describePool, poolEntries } from './report/pool.js';

const print = (heading: string, body: string) => console.log(`\n## ${heading}\n\n${body}`);

function report(comparisons: Comparison[]): void {
  const pool = poolEntries(comparisons);
  if (pool.length > 0) print('The pool', describePool(pool));
  print('Every shape', describeComparisons(comparisons));
  if (comparisons.some(({ builds }) => builds.length > 1))
    print('Against other builds', describeBuilds(comparisons));
}

async function runWorkloads(options: Options, builds: Build[]): Promise<void> {
  const comparisons: Comparison[] = [];
  try {
    for (const workload of options.workloads) {
      const peers = workload.peers.flatMap((name) => options.peers.get(name) ?? []);
      comparisons.push(await scoped(() => compare(workload, builds, peers, options.plan)));
    }
  } finally {
    // If a workload fails, those before it are still worth their minutes.
    if (comparisons.length > 0) report(comparisons);
  }
  if (options.chart) writeFileSync(options.chart, drawChart(comparisons));
  if (options.workloads.some(({ perSecond }) => perSecond))
    console.log(`\n${await scoped(describeRoundTrips)}`);
}

async function runCluster(options: Options, builds: Build[]): Promise<void> {
  const comparisons = await measureCluster(builds, options.plan);
  print('On a Redis Cluster', describeCluster(comparisons));
  if (builds.length > 1) print('Against other builds, on a Redis Cluster', describeBuilds(comparisons));
  print('Sizing', describeSizing(comparisons));
}

async function main(): Promise<void> {
  const options = readOptions(process.argv.slice(2));
  if (options.help) return console.log(USAGE);
  const builds = [THIS_BUILD];
  for (const source of options.against) builds.push(await findBuild(source));

  console.log(
    `${availableParallelism()} cores (${cpus()[0]?.model}), shared with the load; Node.js ${process.version}`,
  );
  console.log(
    `A figure is the median of ${options.plan.rounds} rounds, with the lowest and highest in brackets.`,
  );
  if (options.workloads.length > 0) await runWorkloads(options, builds);
  if (options.memory) print('Memory', await describeMemory(builds));
  if (options.cluster) await runCluster(options, builds);
  if (options.growth.length > 0) print('Growth', await describeGrowth(options.growth));
  for (const { title, describe } of options.history) print(title, await scoped(() => describe(options.plan)));
  if (options.bridge) print('A bridge', await describeBridge(options.plan.rounds));
  if (options.goals) print('Goals', await describeGoals());
  if (options.failover) print('Failover', await scoped(describeFailover));
}

await main().catch((error: unknown) => {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
});
