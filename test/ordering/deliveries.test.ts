import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  NUMBERED,
  numbered,
  numbers,
  persistentSession,
  range,
  startCluster,
  subscribe,
  subscribeRaw,
  texts,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

const positionOf = ({ properties }) => Number(properties['seriatim-position']);

test('a delivery is the message as published, with its key, number and a rising position', async () => {
  const destination = await createDestination(a, NUMBERED);
  const consumer = await subscribe(b, destination.filter());
  const properties = {
    contentType: 'application/json',
    responseTopic: 'replies',
    correlationData: Buffer.from([0, 255]),
  };
  const topic = destination.topic('k/detail');
  await (await connect(a)).publishAll(topic, numbered(2, 1), {
    properties: { ...properties, userProperties: { trace: ['x', 'y'] } },
  });
  const [first, second] = await consumer.inbox.take(2);
  expect(first).toMatchObject({ topic, text: '{"n":1}', packet: { properties } });
  expect(first.properties).toEqual({
    trace: ['x', 'y'],
    'seriatim-key': 'k',
    'seriatim-sequence': '1',
    'seriatim-position': expect.stringMatching(/^\d+$/),
  });
  expect(positionOf(second)).toBeGreaterThan(positionOf(first));
});

test('a position keeps rising after its key has drained', async () => {
  const destination = await createDestination(a);
  const consumer = await subscribe(b, destination.filter());
  await consumer.publish(destination.topic('k'), 'first');
  const first = await consumer.inbox.next();
  await eventually(async () => expect((await destination.stats()).messages).toBe(0));
  await consumer.publish(destination.topic('k'), 'second');
  expect(positionOf(await consumer.inbox.next())).toBeGreaterThan(positionOf(first));
});

test('a publisher cannot forge delivery properties', async () => {
  const destination = await createDestination(a, { key: 'topic:1' });
  const consumer = await subscribe(b, destination.filter());
  const names = ['key', 'sequence', 'position', 'attempt', 'missing', 'late', 'token'];
  const userProperties = Object.fromEntries(names.map((name) => [`seriatim-${name}`, 'forged']));
  await (await connect(a)).publish(destination.topic('k'), 'x', { properties: { userProperties } });
  expect((await consumer.inbox.next()).properties).toEqual({
    'seriatim-key': 'k',
    'seriatim-position': expect.stringMatching(/^\d+$/),
  });
});

test("deliveries use the granted QoS, at most 1, whatever the publisher's", async () => {
  const destination = await createDestination(a);
  const consumer = await connectRaw(b);
  expect((await consumer.subscribe(destination.filter(), 2)).granted).toEqual([1]);
  await (await connect(a)).publish(destination.topic('k'), 'x', { qos: 0 });
  expect((await consumer.message()).qos).toBe(1);
});

test('QoS 0 settles on sending', async () => {
  const destination = await createDestination(a);
  const consumer = await subscribe(b, destination.filter(), { qos: 0 });
  await (await connect(a)).publishAll(destination.topic('k'), [1, 2]);
  expect(await consumer.inbox.take(2)).toMatchObject([
    { text: '1', qos: 0 },
    { text: '2', qos: 0 },
  ]);
  await eventually(async () => expect((await destination.stats()).messages).toBe(0));
});

test('a consumer is handed no more than its Receive Maximum', async () => {
  const destination = await createDestination(a);
  const narrow = await subscribeRaw(a, destination.filter(), { properties: { receiveMaximum: 2 } });
  const publisher = await connect(a);
  for (const n of range(1, 5)) await publisher.publish(destination.topic(`k${n}`), { n });
  const held = numbers([await narrow.message(), await narrow.message()]);
  const rest = await (await subscribe(b, destination.filter())).numbers(3);
  expect([...held, ...rest].sort()).toEqual(range(1, 5));
});

test("a broken connection's delivery goes to another consumer as a second attempt", async () => {
  const destination = await createDestination(a);
  const leaver = await subscribeRaw(a, destination.filter());
  await (await connect(a)).publishAll(destination.topic('k'), [1, 2, 3]);
  leaver.acknowledge(await leaver.message());
  const unsettled = await leaver.message();
  const stayer = await subscribe(b, destination.filter());
  await leaver.drop();

  const [again, next] = await stayer.inbox.take(2);
  expect(texts([unsettled, again, next])).toEqual(['2', '2', '3']);
  expect(again.properties).toEqual({ ...unsettled.properties, 'seriatim-attempt': '2' });
  expect(next.properties).not.toHaveProperty('seriatim-attempt');
});

test('a delivery belongs to the connection, and is not resent when its session resumes', async () => {
  const destination = await createDestination(a);
  const session = persistentSession();
  const leaver = await subscribeRaw(a, destination.filter(), session);
  const publisher = await connect(a);
  await publisher.publish(destination.topic('k'), 'x');
  await leaver.message();
  await leaver.end();
  const stayer = await subscribe(b, destination.filter());
  expect(await stayer.texts(1)).toEqual(['x']);
  await eventually(async () => expect((await destination.stats()).messages).toBe(0));
  await stayer.end();

  const resumed = await connect(b, session);
  await publisher.publish(destination.topic('k'), 'marker');
  expect(await resumed.textsBefore('marker')).toEqual([]);
});

test('other keys keep flowing while one is held and consumers come and go', async () => {
  const destination = await createDestination(a);
  const holder = await subscribeRaw(a, destination.filter(), { properties: { receiveMaximum: 1 } });
  const publisher = await connect(a);
  await publisher.publishAll(destination.topic('held'), ['first', 'second']);
  const first = await holder.message();
  for (const node of [a, b, a, b]) {
    const visitor = await subscribe(node, destination.filter());
    await publisher.publish(destination.topic('free'), 'flowing');
    expect(await visitor.texts(1)).toEqual(['flowing']);
    await eventually(async () => expect((await destination.stats()).messages).toBe(2));
    await visitor.end();
  }
  holder.acknowledge(first);
  expect((await holder.message()).text).toBe('second');
});
