// What a message costs on a Redis Cluster of three shards, and the sizes that follow from it.
import { scoped, startShards } from '@seriatim/testkit';
import { type Build, startSeriatim } from '../brokers/seriatim.js';
import { type Comparison, measureWarm, type Plan } from '../compare.js';
import { WORKLOADS, type Workload } from '../workload.js';

const NODES = [1, 3];

/** The kit's timeout is short, for tests of failover. This is Redis's default. */
export const startThreeShards = () => startShards({ 'cluster-node-timeout': '15000' });

async function compareOnCluster(
  workload: Workload,
  builds: readonly Build[],
  plan: Plan,
): Promise<Comparison> {
  const brokers = [];
  for (const build of builds) brokers.push(await startSeriatim(workload, build, startThreeShards));
  console.error(`cluster: ${workload.name}`);
  return { workload, builds: await measureWarm(brokers, workload, plan), peers: [], skipped: [] };
}

/** The `partitions` workload, in order and shuffled, with each number of nodes. */
export async function measureCluster(builds: readonly Build[], plan: Plan): Promise<Comparison[]> {
  const comparisons: Comparison[] = [];
  for (const isShuffled of [false, true]) {
    for (const nodes of NODES) {
      const name = `${isShuffled ? 'shuffled' : 'fifo'}, ${nodes} ${nodes === 1 ? 'node' : 'nodes'}`;
      const workload = { ...WORKLOADS.partitions, name, isShuffled, nodes };
      comparisons.push(await scoped(() => compareOnCluster(workload, builds, plan)));
    }
  }
  return comparisons;
}
