import { findCommand, needs, startMosquitto } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { startSeriatim, THIS_BUILD } from '../src/brokers/seriatim.js';
import { bytesPerMessage } from '../src/cases/memory.js';
import { measure } from '../src/measure.js';
import { mqttClients } from '../src/mqtt/clients.js';
import { POOL, WORKLOADS, windowsOf } from '../src/workload.js';

const load = {
  workload: { ...POOL, keys: 20, publishers: 2, consumers: 1 },
  windows: { publish: 10, consume: 10, backlog: 50 },
  length: { messages: 2000 },
};

async function mosquittoWith(context, filter) {
  needs(context, 'mosquitto', findCommand('mosquitto'));
  const { port, pid } = await startMosquitto({ set_tcp_nodelay: true });
  const clients = mqttClients({ ports: [port], poolFilter: () => filter });
  return { name: 'Peer', serverPids: [pid], redisPids: [], mustKeepOrder: true, clients };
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
