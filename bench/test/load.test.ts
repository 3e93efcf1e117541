import { existsSync } from 'node:fs';
import { findCommand, NO_FAULTS, needs, startMosquitto } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { NotInstalled } from '../src/brokers/broker.js';
import { caveatFor, mosquitto } from '../src/brokers/mosquitto.js';
import { natsPipelined, natsStrict } from '../src/brokers/nats.js';
import { PEERS } from '../src/brokers/peers.js';
import { restate } from '../src/brokers/restate.js';
import { startSeriatim, THIS_BUILD } from '../src/brokers/seriatim.js';
import { startThreeShards } from '../src/cases/cluster.js';
import { GROWTH } from '../src/cases/growth.js';
import { HISTORY } from '../src/cases/history/index.js';
import { bytesPerMessage } from '../src/cases/memory.js';
import { compare } from '../src/compare.js';
import { measure } from '../src/measure.js';
import { mqttClients } from '../src/mqtt/clients.js';
import { describeComparisons } from '../src/report/comparisons.js';
import { POOL, WINDOWS, WORKLOADS, windowsOf } from '../src/workload.js';

const load = {
  workload: { ...POOL, keys: 20, publishers: 2, consumers: 1 },
  windows: { publish: 10, consume: 10, backlog: 50 },
  length: { messages: 2000 },
};

async function mosquittoWith(context, filter) {
  needs(context, 'mosquitto', findCommand('mosquitto'));
  const { port, pid } = await startMosquitto({ set_tcp_nodelay: true });
  const clients = mqttClients({ ports: [port], poolFilter: () => filter });
  return { name: 'Peer', serverPids: [pid], redisPids: [], order: 'required', clients };
}

test('a broker that delivers everything in order passes', async (context) => {
  const broker = await mosquittoWith(context, 'bench/#');
  expect(await measure(broker, load)).toMatchObject({ messages: 2000, repeats: 0 });
});

test('a broker that loses messages fails', async (context) => {
  const broker = await mosquittoWith(context, 'bench/0/#');
  await expect(measure(broker, { ...load, silenceMs: 1000 })).rejects.toThrow(
    /broke its promises.*"lost":[1-9]/,
  );
});

test('a broker that repeats earlier messages fails', async (context) => {
  // Without $share, the second consumer gets a copy of everything.
  const broker = await mosquittoWith(context, 'bench/#');
  const workload = { ...load.workload, keys: 2, consumers: 2 };
  await expect(measure(broker, { ...load, workload })).rejects.toThrow(/"misordered":[1-9]/);
});

test('a group that gets nothing fails, although another gets everything', async (context) => {
  const broker = await mosquittoWith(context, 'bench/#');
  const workload = { ...load.workload, groups: 2 };
  await expect(measure(broker, { ...load, workload, silenceMs: 1000 })).rejects.toThrow(/"lost":[1-9]/);
});

test.for(Object.values(WORKLOADS))(
  'Seriatim carries the $name workload, with Redis syncing every write',
  async (workload) => {
    const broker = await startSeriatim(workload);
    expect(broker.setup).toContain('appendonly yes, appendfsync always');
    const messages = Math.max(400, workload.publishers);
    const outcome = await measure(broker, { workload, windows: windowsOf(workload), length: { messages } });
    const copies = workload.delivery === 'fan-out' ? workload.consumers : 1;
    expect(outcome).toMatchObject({ messages: messages * copies, repeats: 0 });
    for (const destination of broker.destinations)
      expect((await destination.stats()).accepted).toBe(messages / workload.destinations);
  },
);

test('a timed round of shuffled messages leaves no gap when it ends', async () => {
  const workload = WORKLOADS.shuffled;
  const broker = await startSeriatim(workload);
  const windows = { publish: 7, consume: 250, backlog: 500 };
  const { messages } = await measure(broker, { workload, windows, length: { seconds: 0.2 } });
  expect(messages).toBeGreaterThan(0);
  expect(await broker.destinations[0].stats()).toMatchObject({ accepted: messages });
});

test('a waiting message takes more memory than its payload', async () => {
  expect(await bytesPerMessage(THIS_BUILD, 100, 2000)).toBeGreaterThan(POOL.payloadBytes);
});

test.for(['backlog', 'subscriptions'])('the growth case %s gives a number for each figure', async (name) => {
  // Redis's memory varies by about 200 KB whatever it stores, so a backlog must take much more than that.
  const figures = Object.values(await GROWTH[name].figures(name === 'backlog' ? 10_000 : 1000));
  expect(figures.length).toBeGreaterThan(0);
  for (const figure of figures) expect(figure).toMatch(/^[\d,.]+$/);
});

test.for(Object.keys(HISTORY))('the history case %s ends each row with a number', async (name) => {
  const report = await HISTORY[name].describe({ windows: WINDOWS, rounds: 1, seconds: 1, messages: 2000 });
  const rows = report.split('\n').slice(2);
  expect(rows.length).toBeGreaterThan(1);
  for (const row of rows) expect(row).toMatch(/\d[ |]+$/);
});

test('on a Redis Cluster, every shard holds partitions and is measured', async () => {
  const workload = { ...WORKLOADS.partitions, nodes: 1 };
  const shards = await startThreeShards();
  const broker = await startSeriatim(workload, THIS_BUILD, async () => shards);
  const round = await measure(broker, { workload, windows: WINDOWS, length: { messages: 2000 } });
  expect(round.messages).toBe(2000);
  expect(broker.redisPids).toEqual(shards.servers.map(({ pid }) => pid));
  for (const { client } of shards.servers)
    expect(await client.keys(`*${broker.destinations[0].name}*`)).not.toEqual([]);
});

async function expectWhole(start, workload, faults) {
  const short = { workload, windows: windowsOf(workload), length: { messages: 2000 } };
  expect(await measure(await start(short), short)).toMatchObject({ messages: 2000, repeats: 0, faults });
}

test.for(['destinations', 'groups', 'fleet', 'large'])(
  'Mosquitto carries the %s workload',
  (name, context) => {
    needs(context, 'mosquitto', findCommand('mosquitto'));
    return expectWhole(mosquitto, WORKLOADS[name], { lost: 0, unsent: 0 });
  },
);

test.for([
  ['strict', natsStrict],
  ['pipelined', natsPipelined],
])('NATS, %s, carries a pool in order', ([, start], context) => {
  needs(context, 'nats-server', findCommand('nats-server'));
  return expectWhole(start, { ...POOL, keys: 100 }, NO_FAULTS);
});

// Restate is too large a download for a test. It is there once the benchmark has run it.
test.runIf(existsSync(new URL('restate/node_modules', PEERS)))('Restate carries a pool in order', () =>
  expectWhole(restate, { ...POOL, keys: 100 }, NO_FAULTS),
);

test('a peer that is not installed is skipped with a sentence, and any other failure ends the run', async () => {
  const plan = { windows: WINDOWS, rounds: 1, seconds: 1, messages: 100 };
  const failing = (error) => compare(POOL, [THIS_BUILD], [() => Promise.reject(error)], plan);
  const report = describeComparisons([await failing(new NotInstalled('Peer', 'peer is not on PATH'))]);
  expect(report).toMatch(/\| pool +\| Seriatim .*\n\nPeer was skipped, because peer is not on PATH$/);
  await expect(failing(new Error('It crashed'))).rejects.toThrow('It crashed');
});

test('a Mosquitto before 2.1 is said to be old', () => {
  expect(caveatFor('2.0.11')).toContain('Mosquitto 2.0.11 is older than 2.1');
  for (const version of ['2.1.0', '2.10.1', '10.0.0']) expect(caveatFor(version)).toBeUndefined();
});
