import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import {
  buildCommit,
  createDestination,
  range,
  startNode,
  startRedis,
  type TestDestination,
  type TestNode,
  type TestRedis,
} from '@seriatim/testkit';
import { mqttClients } from '../mqtt/clients.js';
import { destinationFilter } from '../mqtt/topics.js';
import type { Workload } from '../workload.js';
import type { Broker } from './broker.js';
import { describeRedis } from './redis.js';

const FIFO = { mode: 'fifo', key: 'topic' };
const STANDARD = { mode: 'standard', key: 'json:key', sequence: 'json:n' };

/** One version of Seriatim. */
export interface Build {
  name: string;
  launcher?: string;
}

export const THIS_BUILD: Build = { name: 'Seriatim' };

/** Takes a commit, which it builds, or the directory of a checkout that is built already. */
export async function findBuild(source: string): Promise<Build> {
  const launcher = resolve(source, 'bin/seriatim.js');
  return {
    name: `Seriatim at ${source}`,
    launcher: existsSync(launcher) ? launcher : (await buildCommit(source)).launcher,
  };
}

export interface Store {
  url: string;
  servers: readonly TestRedis[];
}

export interface Seriatim extends Broker {
  nodes: TestNode[];
  redis: TestRedis;
  destinations: TestDestination[];
}

async function startSingleRedis(): Promise<Store> {
  const redis = await startRedis();
  return { url: redis.url, servers: [redis] };
}

/** Seriatim with its default settings, on a Redis that syncs every write. */
export async function startSeriatim(
  workload: Workload,
  { name, launcher } = THIS_BUILD,
  startStore: () => Promise<Store> = startSingleRedis,
): Promise<Seriatim> {
  const store = await startStore();
  const redis = store.servers[0] as TestRedis;
  const nodes: TestNode[] = [];
  while (nodes.length < workload.nodes)
    nodes.push(await startNode({ redis: store, nodeTimeout: '5s', launcher }));
  const order = workload.isShuffled ? STANDARD : FIFO;
  const groups =
    workload.groups > 1 ? range(1, workload.groups).map((group) => `group-${group}`) : ['default'];
  const destinations: TestDestination[] = [];
  while (workload.delivery === 'pool' && destinations.length < workload.destinations) {
    const settings = {
      ...order,
      topics: [destinationFilter(workload, destinations.length)],
      partitions: workload.partitions,
      groups: Object.fromEntries(groups.map((group) => [group, {}])),
      maxBytes: '1GB',
      ...workload.settings,
    };
    destinations.push(await createDestination(nodes[0] as TestNode, settings));
  }
  return {
    name,
    setup: `${destinations.length > 0 ? `${order.mode} keyed by ${order.key}; ` : ''}${await describeRedis(redis)}`,
    serverPids: nodes.map(({ pid }) => pid),
    redisPids: store.servers.map(({ pid }) => pid),
    order: 'required',
    clients: mqttClients({
      ports: nodes.map(({ port }) => port),
      poolFilter: (destination, group) =>
        (destinations[destination] as TestDestination).filter(groups[group]),
    }),
    nodes,
    redis,
    destinations,
  };
}
