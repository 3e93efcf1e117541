import {
  connect,
  connectRaw,
  openRaw,
  persistentSession,
  range,
  startCluster,
  subscribe,
  subscribeRaw,
  texts,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

async function subscribeWith(client, subscription, properties) {
  client.send({ cmd: 'subscribe', messageId: 99, subscriptions: [{ qos: 1, ...subscription }], properties });
  return client.packets.pick(({ cmd }) => cmd === 'suback');
}

async function expectNothingMore(client) {
  // A SUBACK needs a trip to Redis, so it comes after anything that was already on its way.
  await subscribeWith(client, { topic: uniqueName('nothing') });
  expect(client.packets.waiting).toEqual([]);
}

test('a client without an id is given one, and can resume under it', async () => {
  const properties = { sessionExpiryInterval: 60 };
  const first = await openRaw(a);
  const clientId = (await first.connect({ clientId: '', properties })).properties.assignedClientIdentifier;
  await first.end();
  expect((await connect(b, { clientId, clean: false, properties })).sessionPresent).toBe(true);
});

test("a publisher's topic aliases last as long as its connection", async () => {
  const topic = uniqueName('topic');
  const subscriber = await subscribe(b, topic);
  const session = persistentSession();
  const aliased = { properties: { topicAlias: 1 } };
  const first = await connectRaw(a, session);
  first.publish(topic, 'named', aliased);
  first.publish('', 'aliased', aliased);
  expect(await subscriber.inbox.take(2)).toMatchObject([{ topic }, { topic, text: 'aliased' }]);

  const second = await connectRaw(b, session);
  second.publish('', 'unknown', aliased);
  expect(await second.closed()).toMatchObject([{ reasonCode: 0x82 }]);
  const third = await connectRaw(a);
  third.publish(topic, 'too high', { properties: { topicAlias: 65 } });
  expect(await third.closed()).toMatchObject([{ reasonCode: 0x94 }]);
});

test('a subscriber is sent no more aliases than it takes', async () => {
  const prefix = uniqueName('topic');
  const subscriber = await subscribeRaw(b, `${prefix}/+`, { properties: { topicAliasMaximum: 1 } });
  const publisher = await connect(a);
  for (const name of ['x', 'y', 'x']) await publisher.publish(`${prefix}/${name}`, name);
  const sent = (await subscriber.packets.take(3)).map(({ topic, properties }) => [
    topic,
    properties?.topicAlias,
  ]);
  expect(sent).toEqual([
    [`${prefix}/x`, 1],
    [`${prefix}/y`, undefined],
    ['', 1],
  ]);
});

test('Receive Maximum covers the queue and shared subscriptions together', async () => {
  const [plain, shared] = [uniqueName('topic'), uniqueName('topic')];
  const client = await subscribeRaw(b, plain, { properties: { receiveMaximum: 2 } });
  await client.subscribe(`$share/g/${shared}`);
  const publisher = await connect(a);
  await Promise.all([publisher.publishAll(plain, range(1, 3)), publisher.publishAll(shared, range(4, 6))]);
  const received = [];
  for (let round = 0; round < 3; round++) {
    const pair = [await client.message(), await client.message()];
    await expectNothingMore(client);
    for (const message of pair) client.acknowledge(message);
    received.push(...texts(pair));
  }
  expect(received.sort()).toEqual(range(1, 6).map(String));
});

test("a message over the subscriber's Maximum Packet Size is left out, and the next arrives", async () => {
  const topic = uniqueName('topic');
  const subscriber = await subscribe(b, topic, { properties: { maximumPacketSize: 100 } });
  await (await connect(a)).publishAll(topic, ['x'.repeat(200), 'marker']);
  expect(await subscriber.textsBefore('marker')).toEqual([]);
});

test.for([0, 1])('No Local leaves out the own messages at QoS %i, also after resuming', async (qos) => {
  const topic = uniqueName('topic');
  const session = persistentSession();
  const first = await connectRaw(a, session);
  await subscribeWith(first, { topic, nl: true, qos });
  await first.end();
  const second = await connect(b, session);
  await second.publish(topic, 'own');
  await (await connect(a)).publish(topic, 'marker');
  expect(await second.textsBefore('marker')).toEqual([]);
});

test('subscription identifiers and Retain As Published follow the session to another node', async () => {
  const prefix = uniqueName('topic');
  const session = persistentSession();
  const first = await connectRaw(a, session);
  await subscribeWith(first, { topic: `${prefix}/#`, rap: true }, { subscriptionIdentifier: 5 });
  await subscribeWith(first, { topic: `${prefix}/x` }, { subscriptionIdentifier: 300 });
  await first.end();
  await (await connect(a)).publish(`${prefix}/x`, 'x', { retain: true });
  const { retain, packet } = await (await connectRaw(b, session)).message();
  expect(retain).toBe(true);
  expect(packet.properties.subscriptionIdentifier.toSorted((x, y) => x - y)).toEqual([5, 300]);
});

test('Retain Handling says when retained messages are sent', async () => {
  const topic = uniqueName('topic');
  await (await connect(a)).publish(topic, 'kept', { retain: true });
  const client = await connectRaw(b);
  await subscribeWith(client, { topic, rh: 1 });
  expect(await client.message()).toMatchObject({ text: 'kept', retain: true });
  await subscribeWith(client, { topic, rh: 1 });
  await subscribeWith(client, { topic, rh: 2 });
  await expectNothingMore(client);
  await subscribeWith(client, { topic, rh: 0 });
  expect((await client.message()).text).toBe('kept');
});

test('a request and its response cross nodes with their properties', async () => {
  const [requests, replies] = [uniqueName('topic'), uniqueName('topic')];
  const [server, client] = [await subscribe(b, requests), await subscribe(a, replies)];
  const properties = {
    responseTopic: replies,
    correlationData: Buffer.from([0, 255]),
    contentType: 'text/plain',
    payloadFormatIndicator: true,
  };
  await client.publish(requests, 'ask', { properties });
  const request = (await server.inbox.next()).packet.properties;
  expect(request).toEqual(properties);
  await server.publish(request.responseTopic, 'answer', {
    properties: { correlationData: request.correlationData },
  });
  expect((await client.inbox.next()).packet.properties.correlationData).toEqual(properties.correlationData);
});

test('a backlog comes before live QoS 0 traffic', async () => {
  const topic = uniqueName('topic');
  const session = persistentSession();
  await (await subscribe(a, topic, session)).end();
  const publisher = await connect(a);
  await publisher.publishAll(topic, [1, 2, 3]);
  const client = await connectRaw(b, {
    ...session,
    properties: { ...session.properties, receiveMaximum: 1 },
  });
  const witness = await subscribe(b, topic);
  await publisher.publish(topic, 'live', { qos: 0 });
  await witness.texts(1);
  for (const text of ['1', '2', '3', 'live']) {
    const message = await client.message();
    expect(message.text).toBe(text);
    if (message.qos > 0) client.acknowledge(message);
  }
});

test("nobody may publish on the broker's own topics", async () => {
  const client = await connectRaw(a);
  for (const topic of ['$SYS/broker/uptime', '$share/g/x', '$destination/x']) {
    client.publish(topic, 'forged');
    expect(await client.next('puback')).toMatchObject({ reasonCode: 0x87 });
  }
});
