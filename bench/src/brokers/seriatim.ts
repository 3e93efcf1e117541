import { buildCommit, createDestination, startCluster, type TestRedis } from '@seriatim/testkit';
import { applyLoad, type Load } from '../load/run.js';
import { TOPIC_PREFIX } from '../workload.js';
import type { Broker, StartBroker } from './broker.js';

const FIFO = { mode: 'fifo', key: 'topic' };
const STANDARD = { mode: 'standard', key: 'json:key', sequence: 'json:n' };

export async function describeRedis({ client }: TestRedis): Promise<string> {
  const version = /redis_version:(\S+)/.exec(await client.info('server'))?.[1];
  const setting = async (name: string) => ((await client.config('GET', name)) as string[]).join(' ');
  const durability = await setting('appendonly');
  return `Redis ${version}, ${durability}${durability.endsWith('yes') ? `, ${await setting('appendfsync')}` : ''}`;
}

export const seriatim: StartBroker = (load) => start(load, 'Seriatim');

/** Seriatim as it was at an earlier commit. */
export const seriatimAt =
  (commit: string): StartBroker =>
  async (load) =>
    start(load, `Seriatim at ${commit}`, (await buildCommit(commit)).launcher);

/** Seriatim with its default settings, on a Redis that syncs every write. A pool is a destination. */
async function start({ workload }: Load, name: string, launcher?: string): Promise<Broker> {
  const cluster = await startCluster({ nodes: workload.nodes ?? 1, nodeTimeout: '5s', launcher });
  const { redis, nodes } = cluster;
  const settings = {
    topics: [`${TOPIC_PREFIX}#`],
    ...(workload.isShuffled ? STANDARD : FIFO),
    maxBytes: '1GB',
  };
  const pool = workload.shape === 'pool' ? await createDestination(cluster.node(0), settings) : undefined;
  const target = { ports: nodes.map(({ port }) => port), poolFilter: pool?.filter() ?? '' };
  return {
    name,
    setup: `${pool ? `${settings.mode} keyed by ${settings.key}; ` : ''}${await describeRedis(redis)}`,
    pids: [...nodes.map(({ pid }) => pid), redis.pid],
    promisesOrder: true,
    apply: (load) => applyLoad(target, load),
  };
}
