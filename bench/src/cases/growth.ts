// How costs grow. Each case is measured at a tenth of its size and at its size, on servers of its own.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  connectRaw,
  createDestination,
  range,
  scoped,
  startCluster,
  type TestRedis,
} from '@seriatim/testkit';
import { KEY_LEVEL } from '../load/payload.js';
import { applyLoad } from '../load/run.js';
import { closeWire, openWire } from '../mqtt/wire.js';
import { table, tenths, whole } from '../report/comparisons.js';
import { cpuMicroseconds, residentBytes } from '../usage.js';
import { POOL, TOPIC_PREFIX } from '../workload.js';

type Figures = Record<string, string>;

const MB = 2 ** 20;
const AT_ONCE = 100;
const IDLE_MS = 10_000;
const WINDOWS = { publish: 250, consume: 250, backlog: 0 };

async function startServers() {
  const cluster = await startCluster({ nodes: 1, nodeTimeout: '5s' });
  const [node, { redis }] = [cluster.node(0), cluster];
  let before = 0;
  /** The servers' CPU time since the last call. */
  const cpuUsed = () => {
    const since = before;
    before = cpuMicroseconds([node.pid, redis.pid]);
    return before - since;
  };
  cpuUsed();
  return { cluster, node, redis, cpuUsed };
}

const usedMemory = async ({ client }: TestRedis) => {
  const info = await client.info('memory');
  const field = (name: string) => Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(info)?.[1]);
  return field('used_memory') - field('mem_aof_buffer') - field('mem_clients_normal');
};

async function inLots<Value>(count: number, work: (index: number) => Promise<Value>): Promise<Value[]> {
  const values: Value[] = [];
  for (let first = 0; first < count; first += AT_ONCE)
    values.push(...(await Promise.all(range(first, Math.min(count, first + AT_ONCE) - 1).map(work))));
  return values;
}

async function backlog(size: number): Promise<Figures> {
  const { node, redis, cpuUsed } = await startServers();
  const destination = await createDestination(node, { topics: [`${TOPIC_PREFIX}#`], maxBytes: '1GB' });
  const empty = await usedMemory(redis);
  const ownBytes = `${TOPIC_PREFIX}0/${KEY_LEVEL}`.length + POOL.payloadBytes;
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
  const { faults } = await applyLoad(
    { ports: [node.port], poolFilter: destination.filter() },
    { workload: { ...POOL, keys: size }, windows: WINDOWS, messages: size, silenceMs: 10_000, whenFilled },
  );
  if (faults.lost + faults.misordered > 0)
    throw new Error(`The backlog was not whole: ${JSON.stringify(faults)}`);
  return {
    ...figures,
    'CPU µs to deliver one': tenths(cpuUsed() / size),
    "the node's MB": whole(residentBytes([node.pid]) / MB),
  };
}

async function connections(size: number): Promise<Figures> {
  const { node, cpuUsed } = await startServers();
  const open = (index: number) => openWire(node.port, { session: `client-${index}` });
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
    await closeWire(await openWire(node.port, { session: `client-${session}`, filters }));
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
  backlog: { title: 'waiting messages, each with its own key', size: 1_000_000, measure: backlog },
  connections: { title: 'connections', size: 10_000, measure: connections },
  subscriptions: {
    title: 'durable subscriptions, and as many retained topics',
    size: 200_000,
    measure: subscriptions,
  },
  destinations: { title: 'idle destinations', size: 500, measure: idleDestinations },
};

export async function describeGrowth(cases: (typeof GROWTH)[keyof typeof GROWTH][]): Promise<string> {
  const rows: string[][] = [];
  for (const { title, size, measure } of cases) {
    const tenth = await scoped(() => measure(size / 10));
    const full = Object.entries(await scoped(() => measure(size)));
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
