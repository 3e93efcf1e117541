import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  NUMBERED,
  numbered,
  persistentSession,
  range,
  startNode,
  startRedis,
  startRelay,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const redis = await startRedis();
const [a, b] = await Promise.all([1, 2].map(() => startNode({ redis, nodeTimeout: '20s' })));

const withWill = (clientId, topic, text = 'offline') => ({
  clientId,
  will: { topic, payload: Buffer.from(text), qos: 1, retain: true },
});

async function fleetOn(node, count) {
  const root = uniqueName('status');
  const devices = range(1, count).map((number) => withWill(`${root}-${number}`, `${root}/${number}`));
  const watcher = await subscribe(b, `${root}/+`);
  await Promise.all(devices.map((options) => connectRaw(node, options)));
  return { devices, watcher };
}

async function expectOnlineAfterMoving({ devices, watcher }, node, atOnce = devices.length) {
  const move = async (options) =>
    (await connect(node, options)).publish(options.will.topic, 'online', { retain: true });
  for (let from = 0; from < devices.length; from += atOnce)
    await Promise.all(devices.slice(from, from + atOnce).map(move));
  const messages = await watcher.inbox.take(2 * devices.length);
  const last = new Map(messages.map(({ topic, text }) => [topic, text]));
  expect([...last].filter(([, text]) => text !== 'online')).toEqual([]);
  expect(last.size).toBe(devices.length);
}

test('400 devices that connect again on another node end as online', async () => {
  // The node that they leave is further from Redis, so a will that it publishes is slow to land.
  const link = await startRelay(redis);
  const far = await startNode({ redis: link, nodeTimeout: '20s' });
  const fleet = await fleetOn(far, 400);
  link.delay(20);
  await expectOnlineAfterMoving(fleet, b, 40);
});

test('so do those of a node that was lost', async () => {
  const doomed = await startNode({ redis, nodeTimeout: '20s' });
  const fleet = await fleetOn(doomed, 100);
  await doomed.kill();
  await expectOnlineAfterMoving(fleet, b);
});

test('so do those whose nodes lost their leases while Redis was paused', async () => {
  const own = await startRedis();
  const node = await startNode({ redis: own, nodeTimeout: '2s' });
  const root = uniqueName('status');
  const devices = range(1, 100).map((number) => withWill(`${root}-${number}`, `${root}/${number}`));
  const session = persistentSession();
  await (await subscribe(node, `${root}/+`, session)).end();
  const clients = await Promise.all(devices.map((options) => connect(node, options)));
  process.kill(own.pid, 'SIGSTOP');
  await Promise.all(clients.map(({ closed }) => closed));
  process.kill(own.pid, 'SIGCONT');
  await node.program.line(/ready again/);
  await expectOnlineAfterMoving({ devices, watcher: await connect(node, session) }, node);
});

test('wills that a full destination refuses keep their order and their place, and their client can still drain it', async () => {
  const destination = await createDestination(a, { maxMessages: 1 });
  const [topic, clientId] = [destination.topic('k'), uniqueName('device')];
  await (await connect(a)).publish(topic, 'fills it');
  for (const text of ['will 1', 'will 2'])
    await (await connectRaw(a, withWill(clientId, topic, text))).drop();
  await eventually(async () => (await destination.stats()).refused > 0);
  const raised = { topics: [destination.topic('#')], maxMessages: 100 };
  expect((await a.api('PUT', destination.path, raised)).status).toBe(200);

  const device = await connect(b, { clientId });
  const publishing = device.publish(topic, 'online');
  await device.subscribe(destination.filter());
  await publishing;
  expect(await device.texts(4)).toEqual(['fills it', 'will 1', 'will 2', 'online']);
});

test('a device whose will finds no room still gets in the number that frees the destination', async () => {
  const destination = await createDestination(a, { ...NUMBERED, maxMessages: 2 });
  const [topic, clientId] = [destination.topic('k'), uniqueName('device')];
  const worker = await subscribe(b, destination.filter());
  const first = await connect(a, withWill(clientId, topic, '{"n":4}'));
  await first.publishAll(topic, numbered(2, 3));
  await first.drop();
  await eventually(async () => (await destination.stats()).refused > 0);

  await eventually(async () => (await connect(b, { clientId })).publish(topic, { n: 1 }));
  expect(await worker.numbers(4)).toEqual([1, 2, 3, 4]);
});
