// How costs grow. Each case is measured at a tenth of its size and at its size, on servers of its own.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  connectRaw,
  createDestination,
  range,
  scoped,
  startCluster,
  type TestDestination,
  type TestNode,
} from '@seriatim/testkit';
import { usedMemory } from '../brokers/redis.js';
import { startSeriatim } from '../brokers/seriatim.js';
import { measure } from '../measure.js';
import { blankTopic } from '../mqtt/topics.js';
import { Wire } from '../mqtt/wire.js';
import { table, tenths, whole } from '../report/markdown.js';
import { cpuMicroseconds, residentBytes } from '../usage.js';
import { POOL, WINDOWS } from '../workload.js';

type Figures = Record<string, string>;

const MB = 2 ** 20;
const AT_ONCE = 100;
const IDLE_MS = 10_000;

/** Returns a function that gives the processes' CPU time since it was last called. */
function cpuLaps(pids: number[]): () => number {
  let before = cpuMicroseconds(pids);
  return () => {
    const since = before;
    before = cpuMicroseconds(pids);
    return before - since;
  };
}

async function startServers() {
  const cluster = await startCluster({ nodes: 1, nodeTimeout: '5s' });
  const [node, { redis }] = [cluster.node(0), cluster];
  return { cluster, node, redis, cpuUsed: cpuLaps([node.pid, redis.pid]) };
}

async function inLots<Value>(count: number, work: (index: number) => Promise<Value>): Promise<Value[]> {
  const values: Value[] = [];
  for (let first = 0; first < count; first += AT_ONCE)
    values.push(...(await Promise.all(range(first, Math.min(count, first + AT_ONCE) - 1).map(work))));
  return values;
}

async function backlog(size: number): Promise<Figures> {
  const workload = { ...POOL, keys: size };
  const broker = await startSeriatim(workload);
  const { redis } = broker;
  const [node, destination] = [broker.nodes[0] as TestNode, broker.destinations[0] as TestDestination];
  const cpuUsed = cpuLaps([node.pid, redis.pid]);
  const empty = await usedMemory(redis);
  const ownBytes = blankTopic(workload).length + POOL.payloadBytes;
  const figures: Figures = {};
  const whenFilled = async () => {
    figures['CPU µs to store one'] = tenths(cpuUsed() / size);
    figures['bytes in Redis beyond topic and payload'] = whole(
      ((await usedMemory(redis)) - empty) / size - ownBytes,
    );
    const queries = {
      'a page': 'limit=50',
      'the failed': 'state=failed',
      'one step of a search': 'search=absent',
    };
    for (const [name, query] of Object.entries(queries)) {
      const start = performance.now();
      const { status } = await node.api('GET', `${destination.path}/keys?${query}`);
      if (status !== 200) throw new Error(`Listing keys gave ${status}`);
      figures[`ms to list keys: ${name}`] = whole(performance.now() - start);
    }
    cpuUsed();
  };
  await measure(broker, { workload, windows: WINDOWS, length: { messages: size }, whenFilled });
  return {
    ...figures,
    'CPU µs to deliver one': tenths(cpuUsed() / size),
    "the node's MB": whole(residentBytes([node.pid]) / MB),
  };
}

async function connections(size: number): Promise<Figures> {
  const { node, cpuUsed } = await startServers();
  const open = (index: number) => new Wire(node.port).open({ session: `client-${index}` });
  const before = residentBytes([node.pid]);
  const wires = await inLots(size, open);
  await sleep(IDLE_MS);
  const bytes = residentBytes([node.pid]) - before;
  cpuUsed();
  const start = performance.now();
  for (const { socket } of wires) socket.destroy();
  await Promise.all(range(0, size - 1).map(open));
  return {
    'KB each, idle': tenths(bytes / size / 1024),
    'seconds for all to reconnect': tenths((performance.now() - start) / 1000),
    'CPU µs to reconnect one': whole(cpuUsed() / size),
  };
}

/** Sessions of 100 filters, of which half have a wildcard. */
async function subscriptions(size: number): Promise<Figures> {
  const { cluster, node, redis, cpuUsed } = await startServers();
  await redis.client.config('SET', 'slowlog-log-slower-than', '1000', 'slowlog-max-len', '100000');
  await inLots(size / 100, async (session) => {
    const filters = range(1, 100).map((index) => `sites/${session}/${index}${index % 2 ? '/#' : ''}`);
    const wire = await new Wire(node.port).open({ session: `client-${session}`, filters });
    await wire.close();
  });
  const subscribing = cpuUsed();
  const publisher = await connectRaw(node);
  for (let first = 0; first < size; first += 1000) {
    for (const index of range(first, first + 999))
      publisher.publish(`state/${index % 1000}/${index}`, 'value', { retain: true });
    await publisher.packets.take(1000);
  }
  const retaining = cpuUsed();
  const start = performance.now();
  const added = await cluster.addNode();
  const seconds = (performance.now() - start) / 1000;
  const reader = await connectRaw(added);
  await reader.subscribe('+/7/+', 0);
  await reader.packets.take(size / 1000);
  const slowest = ((await redis.client.slowlog('GET', -1)) as number[][]).reduce(
    (most, call) => Math.max(most, call[2] ?? 0),
    0,
  );
  return {
    'CPU µs to subscribe one': whole(subscribing / size),
    'CPU µs to retain one': whole(retaining / size),
    'seconds until a new node is ready': tenths(seconds),
    "the new node's MB": whole(residentBytes([added.pid]) / MB),
    'ms of the longest Redis call': tenths(slowest / 1000),
  };
}

async function idleDestinations(size: number): Promise<Figures> {
  const { node, cpuUsed } = await startServers();
  const percent = async () => {
    await sleep(IDLE_MS / 5);
    cpuUsed();
    await sleep(IDLE_MS);
    return tenths(cpuUsed() / IDLE_MS / 10);
  };
  const without = await percent();
  const publisher = await connectRaw(node);
  for (const _ of range(1, size)) publisher.publish((await createDestination(node)).topic('key'), 'waits');
  await publisher.packets.take(size);
  return { '% of a core before they exist': without, '% of a core with them': await percent() };
}

export const GROWTH = {
  backlog: { title: 'waiting messages, each with its own key', size: 1_000_000, figures: backlog },
  connections: { title: 'connections', size: 10_000, figures: connections },
  subscriptions: {
    title: 'durable subscriptions, and as many retained topics',
    size: 200_000,
    figures: subscriptions,
  },
  destinations: { title: 'idle destinations', size: 500, figures: idleDestinations },
};

export async function describeGrowth(cases: (typeof GROWTH)[keyof typeof GROWTH][]): Promise<string> {
  const rows: string[][] = [];
  for (const { title, size, figures } of cases) {
    const tenth = await scoped(() => figures(size / 10));
    const full = Object.entries(await scoped(() => figures(size)));
    rows.push(
      ...full.map(([name, value], index) => [
        index === 0 ? `${whole(size)} ${title}` : '',
        name,
        tenth[name] ?? '',
        value,
      ]),
    );
  }
  return table(['size', 'figure', 'at a tenth', 'at the size'], rows);
}
