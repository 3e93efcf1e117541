import { once } from 'node:events';
import { createConnection } from 'node:net';
import {
  connect,
  connectRaw,
  eventually,
  openRaw,
  persistentSession,
  range,
  releaseLater,
  startCluster,
  startNode,
  startRelay,
  subscribe,
  subscribeRaw,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { generate } from 'mqtt-packet';
import { expect, test } from 'vitest';

const settings = {
  maxTopicLevels: 5,
  maxSubscriptions: 2,
  connectTimeout: '1s',
  receiveMaximum: 50,
  maxKeepAlive: '60s',
  maxSessionExpiry: '10m',
  maxQueuedMessages: 5,
  maxBufferedBytes: '1MB',
  maxRetainedMessages: 1,
  sysInterval: '100ms',
};
const { redis, nodes } = await startCluster({ settings });
const [a, b] = nodes;

async function statistic(name) {
  const client = await subscribe(a, `$SYS/broker/${name}`);
  const { text } = await client.inbox.pick(({ retain }) => retain);
  await client.end();
  return Number(text);
}

/** A connected socket that the test writes to, and that reads nothing once it is paused. */
async function bareSocket(node, ...packets) {
  const socket = createConnection({ host: '127.0.0.1', port: node.port });
  releaseLater(async () => socket.destroy());
  socket.on('error', () => socket.destroy());
  for (const packet of [{ cmd: 'connect', clientId: uniqueName('bare'), keepalive: 0 }, ...packets]) {
    socket.write(generate(packet));
    await once(socket, 'data');
  }
  return socket;
}

test('CONNACK states the limits', async () => {
  const connack = await (await openRaw(a)).connect({ ...persistentSession(), keepalive: 600 });
  expect(connack.properties).toMatchObject({
    receiveMaximum: 50,
    serverKeepAlive: 60,
    sessionExpiryInterval: 600,
    maximumPacketSize: 4 * 1024 * 1024,
  });
});

test('a topic or filter with too many levels is refused', async () => {
  const client = await connectRaw(a);
  expect((await client.subscribe('a/b/c/d/e/f')).granted).toEqual([0x8f]);
  client.publish('a/b/c/d/e', 'fits');
  client.publish('a/b/c/d/e/', 'does not');
  expect(await client.closed()).toMatchObject([{ cmd: 'puback' }, { cmd: 'disconnect', reasonCode: 0x90 }]);
});

test('a subscription over the limit is refused, and one that replaces another is not', async () => {
  const client = await connectRaw(a);
  const granted = [];
  for (const filter of ['one', 'two', 'three', 'one'])
    granted.push(...(await client.subscribe(filter)).granted);
  expect(granted).toEqual([1, 1, 0x97, 1]);
});

test('a connection that does not send CONNECT is closed', async () => {
  expect(await (await openRaw(a)).closed()).toEqual([]);
});

test('a client over the limit on connections is told so, until another leaves', async () => {
  const node = await startNode({ redis, settings: { maxConnections: 1 } });
  const first = await connect(node);
  expect(await (await openRaw(node)).connect()).toMatchObject({ reasonCode: 0x97 });
  expect(await (await openRaw(node, 4)).connect()).toMatchObject({ returnCode: 3 });
  await first.end();
  await eventually(() => connect(node));
});

test('a publisher over its rate is disconnected, after what it had sent within it is acknowledged', async () => {
  const client = await connectRaw(await startNode({ redis, settings: { maxPublishRate: 3 } }));
  client.send(
    ...range(1, 20).map((messageId) => ({ cmd: 'publish', topic: 'fast', payload: '', qos: 1, messageId })),
  );
  const answers = await client.closed();
  expect(answers.slice(0, 3)).toMatchObject([{ messageId: 1 }, { messageId: 2 }, { messageId: 3 }]);
  expect(answers.at(-1)).toMatchObject({ cmd: 'disconnect', reasonCode: 0x96 });
});

test('a publisher over the Receive Maximum is disconnected', async () => {
  const client = await connectRaw(a);
  for (const _ of range(1, 51)) client.publish('unreleased', 'x', { qos: 2 });
  const answers = await client.closed();
  expect(answers).toHaveLength(51);
  expect(answers.at(-1)).toMatchObject({ cmd: 'disconnect', reasonCode: 0x93 });
});

test('a full queue keeps its oldest messages, counts the rest, and tells its client and no other', async () => {
  const topic = uniqueName('topic');
  const before = await statistic('publish/messages/dropped');
  const session = persistentSession();
  const stuck = await subscribeRaw(b, topic, session);
  const publisher = await connect(a);
  await publisher.publishAll(topic, range(1, 8));
  expect((await stuck.closed()).at(-1)).toMatchObject({ cmd: 'disconnect', reasonCode: 0x97 });
  expect(await statistic('publish/messages/dropped')).toBe(before + 3);

  const resumed = await openRaw(a);
  expect((await resumed.connect(session)).properties.userProperties).toEqual({ 'seriatim-dropped': '3' });
  expect((await resumed.packets.take(5)).map(({ payload }) => Number(payload))).toEqual(range(1, 5));
  expect(publisher.connected).toBe(true);
});

test('a retained message over the limit is delivered, not retained, and its publisher is told', async () => {
  const subscriber = await connect(b);
  await subscriber.mqtt.subscribeAsync('kept/+', { qos: 1, rh: 2 });
  const client = await connectRaw(a);
  for (const topic of ['kept/one', 'kept/two', 'kept/one']) client.publish(topic, topic, { retain: true });
  expect((await client.packets.take(3)).map(({ reasonCode }) => reasonCode)).toEqual([0, 0x97, 0]);
  expect(await subscriber.texts(3)).toEqual(['kept/one', 'kept/two', 'kept/one']);
});

test('a frozen subscriber misses QoS 0 messages, which are counted, and nobody else does', async () => {
  const topic = uniqueName('topic');
  const before = await statistic('publish/messages/dropped');
  const frozen = await bareSocket(b, { cmd: 'subscribe', messageId: 1, subscriptions: [{ topic, qos: 0 }] });
  frozen.pause();
  const healthy = await subscribe(b, topic, { qos: 0 });
  const publisher = await connect(a);
  for (const _ of range(1, 100)) {
    await publisher.publish(topic, Buffer.alloc(256 * 1024));
    await healthy.inbox.next();
  }
  await eventually(async () => (await statistic('publish/messages/dropped')) > before);
});

test('a publisher that is faster than Redis is not read, and loses nothing', async () => {
  const relay = await startRelay(redis);
  const node = await startNode({ redis: relay, nodeTimeout: '30s', settings: { sysInterval: '100ms' } });
  const socket = await bareSocket(node);
  relay.freeze();
  const payload = Buffer.alloc(64 * 1024);
  const count = 1000;
  for (const messageId of range(1, count))
    socket.write(generate({ cmd: 'publish', topic: 'flood', payload, qos: 1, messageId }));
  // The node answers these in the same event loop in which it would have read on.
  for (const _ of range(1, 200)) await node.get('/healthz');
  expect(socket.writableLength).toBeGreaterThan((count * payload.length) / 2);

  let acknowledged = 0;
  socket.on('data', (bytes) => {
    acknowledged += bytes.length / 4;
  });
  relay.restore();
  await eventually(() => acknowledged === count);
});
