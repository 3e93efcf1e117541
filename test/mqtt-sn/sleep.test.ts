import {
  connect,
  eventually,
  range,
  startCluster,
  subscribe,
  texts,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { ACCEPTED, connectSensor, DISCONNECT, withGateway } from './sensor.js';

const cluster = await startCluster(withGateway());
const [a, b] = cluster.nodes;
const publisher = await connect(b);

const sessionOf = (sensor) =>
  b.api('GET', `/clients?search=${sensor.clientId}`).then(({ body }) => body.items[0]);
const wakeUp = (sensor) => sensor.ask({ type: 'pingreq', clientId: sensor.clientId });

async function sleeper(node, filter, { seconds = 60, qos = 2, ...options } = {}) {
  const sensor = await connectSensor(node, options);
  await sensor.subscribe(filter, qos);
  await sensor.disconnect(seconds);
  return sensor;
}

test('messages of every QoS wait, and come in order on another node, after the first has died', async () => {
  const root = uniqueName('topic');
  const doomed = await cluster.addNode();
  const sensor = await connectSensor(doomed);
  const up = await sensor.register(`up/${root}`);
  await sensor.subscribe(`${root}/#`, 2);
  await sensor.disconnect(60);
  await doomed.kill();
  const sent = range(1, 30).map((n) => ({ name: `${root}/${n % 4}`, text: String(n), qos: n % 3 }));
  // The last is acknowledged, so all are stored by then.
  sent.push({ name: `${root}/0`, text: 'last', qos: 1 });
  await Promise.all(sent.map(({ name, text, qos }) => publisher.publish(name, text, { qos })));

  const moved = await sensor.movedTo(a);
  expect(await moved.wake()).toMatchObject(sent);
  expect(await moved.wake()).toEqual([]);

  const watcher = await subscribe(b, `up/${root}`);
  const active = await (await moved.movedTo(b)).connect({ isClean: false });
  expect(await active.publish(up, 'under its old id')).toBe(ACCEPTED);
  expect(await watcher.texts(1)).toEqual(['under its old id']);
});

test('an id that a sleeper knows is used on another node without REGISTER', async () => {
  const name = uniqueName('topic');
  const sensor = await sleeper(a, name);
  await publisher.publish(name, 'x');
  sensor.node = b;
  const { type, topic } = await wakeUp(sensor);
  expect([type, sensor.topics.get(topic.id)]).toEqual(['publish', name]);
});

test('a message that was not acknowledged comes again at the next waking, before the rest', async () => {
  const name = uniqueName('topic');
  const sensor = await sleeper(a, name);
  await publisher.publishAll(name, ['1', '2']);
  const { messageId } = await wakeUp(sensor);
  expect(await (await sensor.movedTo(b)).wake()).toMatchObject([
    { text: '1', dup: true, messageId },
    { text: '2' },
  ]);
});

test('a sleeper that overstays is lost, and its will is published once, though its node has died', async () => {
  const will = uniqueName('will');
  const watcher = await subscribe(a, will);
  const doomed = await cluster.addNode();
  const clean = await sleeper(doomed, 'x', { will, seconds: 1 });
  const began = performance.now();
  const kept = await sleeper(doomed, 'x', { will, seconds: 1, isClean: false });
  await doomed.kill();
  expect(await watcher.texts(2)).toEqual(['gone', 'gone']);
  expect(performance.now() - began).toBeGreaterThan(1500);

  for (const sensor of [clean, kept]) expect(await wakeUp(await sensor.movedTo(b))).toEqual(DISCONNECT);
  expect(await sessionOf(clean)).toBeUndefined();
  expect(await sessionOf(kept)).toMatchObject({ connected: false });
  await publisher.publish(will, 'marker');
  expect(await watcher.textsBefore('marker')).toEqual([]);
});

test('waking, a new duration, CONNECT and DISCONNECT each keep a sleeper from being lost', async () => {
  const root = uniqueName('wills');
  const watcher = await subscribe(a, `${root}/+`);
  const asleep = (name) => sleeper(a, 'x', { will: `${root}/${name}`, seconds: 1 });
  await (await asleep('longer')).disconnect(60);
  await (await asleep('active')).connect({ isClean: false });
  await (await asleep('gone')).disconnect();
  const waking = await asleep('waking');
  // Its time runs out after that of all the others would have.
  await asleep('lost');
  await eventually(async () => {
    expect(await waking.wake()).toEqual([]);
    return watcher.inbox.waiting.length > 0;
  });
  await waking.disconnect();
  expect(watcher.inbox.waiting).toMatchObject([{ topic: `${root}/lost` }]);
});

test('a PINGREQ from elsewhere does not disturb a client that is active', async () => {
  const sensor = await connectSensor(a);
  expect(await wakeUp(await sensor.movedTo(b))).toEqual(DISCONNECT);
  expect(await wakeUp(sensor)).toEqual({ type: 'pingresp' });
});

test('a new address gets nothing large until it has answered', async () => {
  const name = uniqueName('topic');
  const large = 'x'.repeat(5000);
  for (const [filter, topic] of [
    [name, name],
    ['+', 'lg'],
  ]) {
    const sensor = await sleeper(a, filter, { qos: 0 });
    await publisher.publishAll(topic, [large, large]);
    const moved = await sensor.movedTo(b);
    moved.send({ type: 'pingreq', clientId: sensor.clientId });
    await eventually(() => moved.sizes.length > 0);
    const questions = await moved.repliesSoFar();
    expect(questions).toMatchObject([{ type: filter === name ? 'register' : 'pingreq' }]);
    expect(texts(await moved.wake())).toEqual([large, large]);
    await moved.disconnect();
  }
});

test('an MQTT client that takes over the session gets what waited, each at its QoS', async () => {
  const name = uniqueName('topic');
  const sensor = await sleeper(a, name);
  for (const qos of [0, 0, 1]) await publisher.publish(name, String(qos), { qos });
  const heir = await connect(b, { clientId: sensor.clientId, clean: false });
  expect((await heir.inbox.take(3)).map(({ packet }) => packet.qos)).toEqual([0, 0, 1]);
});

test("nothing stays in Redis of a session that has ended, and an operator can end a sleeper's", async () => {
  const { redis, nodes } = await startCluster({ nodes: 1, ...withGateway({ sessionExpiry: '1s' }) });
  const [node] = nodes;
  const stored = async () =>
    (await redis.client.keys('seriatim:{sessions:*')).filter((key) => !key.endsWith(':state'));
  const asleep = await sleeper(node, 'a/topic', { will: 'a/will' });
  const kept = await connectSensor(node, { isClean: false });
  await kept.register('another/topic');
  await kept.disconnect();
  expect((await stored()).filter((key) => key.endsWith(':annexes'))).not.toEqual([]);

  expect((await node.api('DELETE', `/clients/${asleep.clientId}`)).status).toBe(204);
  expect(await wakeUp(asleep)).toEqual(DISCONNECT);
  await eventually(async () => expect(await stored()).toEqual([]));
});
