// Data of every kind that is stored, and what it must still mean when it is opened again.
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  connect,
  connectRaw,
  eventually,
  NUMBERED,
  numbered,
  range,
  startRedis,
  subscribe,
  subscribeRaw,
  TestDestination,
  temporaryDirectory,
} from '@seriatim/testkit/vitest';
import { expect } from 'vitest';

// Nothing here may expire, since a fixture is opened years later.
const FOR_EVER = { sessionExpiryInterval: 0xffffffff };
export const LOGIN = { username: 'keeper', password: 'kept password' };
const session = (clientId) => ({ ...LOGIN, clientId, clean: false, properties: FOR_EVER });
const rules = [
  { user: 'keeper', topic: '#', access: 'readwrite' },
  ...['$destination/#', '$share/#'].map((topic) => ({ user: 'keeper', topic, access: 'readwrite' })),
];
const LONG_QUEUE = range(1, 150);
const BYTES = Buffer.from([0, 255, 128, 10]);

const DESTINATIONS = {
  orders: { ...NUMBERED, partitions: 2, groups: { billing: { maxAttempts: 1 }, shipping: {} } },
  jobs: { key: 'topic:1' },
  shipped: { key: 'topic:1', maxMessages: 1 },
  packed: {
    key: 'topic:1',
    priority: 'json:n',
    groups: { default: { sticky: true, rate: 1000, budget: 'db', goal: '1s', routes: [{ to: 'shipped' }] } },
  },
  readings: { ...NUMBERED, mode: 'best-effort', window: '1ms' },
};

async function put(node, path, body) {
  expect((await node.api('PUT', path, body)).status).toBeLessThan(300);
}

/** Leaves a delivery, a QoS 2 publish and a will unfinished, so kill the node afterwards. */
export async function fill(node) {
  await put(node, '/budgets/db', { size: 3 });
  for (const [name, settings] of Object.entries(DESTINATIONS))
    await put(node, `/destinations/${name}`, { topics: [`${name}/#`], ...settings });
  await put(node, '/retained-history', { rules: [{ topics: ['feed'], keep: 2 }] });
  await put(node, '/users/keeper', { password: LOGIN.password });
  await put(node, '/rules', { rules });
  const away = await subscribe(node, 'news/+', { ...session('away'), qos: 2 });
  await away.subscribe('exact');
  await away.end();
  await (await subscribe(node, '$share/pool/tasks/#', session('member'))).end();

  const publisher = await connect(node, LOGIN);
  await publisher.publishAll('orders/gap', numbered(2, 3));
  await publisher.publishAll('orders/failed', numbered(1, 2));
  await expect(publisher.publish('orders/invalid', 'no number')).rejects.toThrow('invalid');
  await publisher.publishAll('jobs/long', LONG_QUEUE);
  await publisher.publishAll('readings/meter', numbered(7));
  await publisher.publishAll('feed', ['a', 'b', 'c'], { retain: true });
  await publisher.publish('tasks/one', 'shared');
  await publisher.publish('exact', BYTES, { properties: { userProperties: { é: 'ü' }, contentType: 'raw' } });

  const billing = await subscribeRaw(node, '$destination/orders/billing', LOGIN);
  billing.acknowledge(await billing.message(), 0x80);
  await new TestDestination(node, 'orders').until('failed', 'failed');
  await (await subscribeRaw(node, '$destination/jobs', LOGIN)).message();

  // One is handed over, one waits to be, and two are ready in a paused group.
  await subscribe(node, '$destination/packed', LOGIN);
  await publisher.publishAll('packed/early', numbered(1, 2));
  const packed = new TestDestination(node, 'packed');
  await eventually(async () => expect(await packed.stats()).toMatchObject({ settled: 2, handedOver: 1 }));
  await packed.post('groups/default/pause');
  await publisher.publish('packed/low', { n: 3 });
  await publisher.publish('packed/high', { n: 9 });

  const will = { topic: 'news/will', payload: Buffer.from('gone'), qos: 1, retain: false };
  const unfinished = await connectRaw(node, { ...session('unfinished'), will });
  unfinished.publish('news/once', 'once', { qos: 2, messageId: 9 });
  await unfinished.next('pubrec');
}

export async function expectWhole(node) {
  // MQTT.js holds a QoS 2 message back until its PUBREL, so it would let the will overtake that one.
  const away = await connectRaw(node, session('away'));
  const [exact, ...news] = [await away.message(), await away.message(), await away.message()];
  expect(exact.packet).toMatchObject({
    payload: BYTES,
    properties: { userProperties: { é: 'ü' }, contentType: 'raw' },
  });
  expect(news.map(({ text }) => text)).toEqual(['once', 'gone']);
  const unfinished = await connectRaw(node, session('unfinished'));
  unfinished.publish('news/once', 'once', { qos: 2, messageId: 9, dup: true });
  await unfinished.next('pubrec');
  const publisher = await connect(node, LOGIN);
  await publisher.publish('news/marker', 'marker');
  expect((await away.message()).text).toBe('marker');

  await expect(connect(node, { ...LOGIN, password: 'wrong' })).rejects.toThrow();
  expect((await node.api('GET', '/rules')).body).toEqual({ rules });
  expect(await (await connect(node, session('member'))).texts(1)).toEqual(['shared']);
  const feed = await connect(node, LOGIN);
  await feed.mqtt.subscribeAsync('feed', {
    qos: 1,
    properties: { userProperties: { 'seriatim-since': '0' } },
  });
  expect(await feed.texts(2)).toEqual(['b', 'c']);

  const consume = (name) => subscribe(node, `$destination/${name}`, LOGIN);
  expect((await (await consume('jobs')).texts(LONG_QUEUE.length)).map(Number)).toEqual(LONG_QUEUE);
  expect(await (await consume('readings')).numbers(1)).toEqual([7]);
  const shipped = await consume('shipped');
  expect(await shipped.numbers(2)).toEqual([1, 2]);
  const packed = new TestDestination(node, 'packed');
  expect((await packed.stats()).groups.default).toMatchObject({ paused: true, backlog: 2, share: 3 });
  const packer = await consume('packed');
  await packed.post('groups/default/resume');
  expect(await packer.numbers(2)).toEqual([9, 3]);
  const orders = new TestDestination(node, 'orders');
  expect(await orders.deadLetters()).toMatchObject([{ reason: 'invalid', payload: 'no number' }]);
  expect(await orders.key('failed')).toMatchObject({ state: 'failed' });
  const shipping = await consume('orders/shipping');
  expect(await shipping.numbers(2)).toEqual([1, 2]);
  await publisher.publishAll('orders/failed', numbered(2));
  await publisher.publishAll('orders/gap', numbered(1));
  expect(await shipping.numbers(3)).toEqual([1, 2, 3]);
  await eventually(async () => expect(await orders.stats()).toMatchObject({ duplicates: 1 }));
}

/** Starts a Redis from a snapshot, by the steps in docs/redis.md. */
export async function restore(snapshot) {
  const dir = temporaryDirectory();
  copyFileSync(snapshot, join(dir, 'dump.rdb'));
  const loader = await startRedis({ dir, appendonly: 'no' });
  await loader.client.config('SET', 'appendonly', 'yes');
  await eventually(async () =>
    expect(await loader.client.info('persistence')).toMatch(
      /aof_rewrite_in_progress:0\s+aof_rewrite_scheduled:0/,
    ),
  );
  await loader.stop();
  return startRedis({ dir });
}
