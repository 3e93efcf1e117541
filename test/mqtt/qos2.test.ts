import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  persistentSession,
  range,
  startCluster,
  startNode,
  startRelay,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';

const cluster = await startCluster();
const [a, b] = cluster.nodes;

const publish2 = (topic, payload, messageId, dup = false) => ({
  cmd: 'publish',
  topic,
  payload,
  qos: 2,
  messageId,
  dup,
  retain: false,
});

async function subscribe2(node, filter, session) {
  const client = await connectRaw(node, session);
  expect((await client.subscribe(filter, 2)).granted).toEqual([2]);
  return client;
}

async function complete(client, { packet: { messageId } }) {
  client.send({ cmd: 'pubrec', messageId });
  expect(await client.packets.pick(({ cmd }) => cmd === 'pubrel')).toMatchObject({ messageId });
  client.send({ cmd: 'pubcomp', messageId });
}

describe.for([4, 5])('at protocol level %i', (protocolVersion) => {
  test('messages cross nodes once and in order', async () => {
    const topic = uniqueName('topic');
    const subscriber = await subscribe(b, topic, { ...persistentSession(protocolVersion), qos: 2 });
    const publisher = await connect(a, persistentSession(protocolVersion));
    await publisher.publishAll(topic, [...range(1, 300), 'marker'], { qos: 2 });
    expect(await subscriber.textsBefore('marker')).toEqual(range(1, 300).map(String));
  });

  test('a repeated PUBLISH is not routed again, and its packet id is free after PUBCOMP', async () => {
    const topic = uniqueName('topic');
    const subscriber = await subscribe(b, topic);
    const publisher = await connectRaw(a, { protocolVersion });
    publisher.send(publish2(topic, 'same', 7), publish2(topic, 'same', 7, true));
    await publisher.next('pubrec');
    await publisher.next('pubrec');
    publisher.send({ cmd: 'pubrel', messageId: 7 });
    await publisher.next('pubcomp');
    publisher.send(publish2(topic, 'same', 7), publish2(topic, 'marker', 8));
    expect(await subscriber.textsBefore('marker')).toEqual(['same', 'same']);
  });

  test('a resumed subscriber gets PUBREL for what it had answered, and PUBLISH for the rest, under the same ids', async () => {
    const topic = uniqueName('topic');
    const session = persistentSession(protocolVersion);
    const first = await subscribe2(a, topic, session);
    await (await connect(b)).publishAll(topic, [1, 2, 3], { qos: 2 });
    const ids = (await first.packets.take(3)).map(({ messageId }) => messageId);
    first.send({ cmd: 'pubrec', messageId: ids[0] });
    await first.next('pubrel');
    await first.drop();

    const second = await connectRaw(b, session);
    expect(await second.packets.take(3)).toMatchObject([
      { cmd: 'pubrel', messageId: ids[0] },
      { cmd: 'publish', messageId: ids[1], dup: true, payload: Buffer.from('2') },
      { cmd: 'publish', messageId: ids[2], dup: true, payload: Buffer.from('3') },
    ]);
  });
});

test('a node that dies between a destination and the sessions leaves each with the message once', async () => {
  const relay = await startRelay(cluster.redis);
  const doomed = await startNode({ redis: relay });
  const destination = await createDestination(b);
  const topic = destination.topic('key');
  const subscribers = await Promise.all(range(1, 5).map(() => subscribe(b, topic, { qos: 2 })));
  const worker = await subscribe(b, destination.filter());
  const session = persistentSession();

  const first = await connectRaw(doomed, session);
  const applied = relay.dropReply(/the one message/);
  first.send(publish2(topic, 'the one message', 1));
  await applied;
  relay.cut();
  await doomed.kill();
  expect(await worker.texts(1)).toEqual(['the one message']);

  const second = await connectRaw(b, session);
  second.send(publish2(topic, 'the one message', 1, true), publish2(topic, 'marker', 2));
  expect(await worker.textsBefore('marker')).toEqual([]);
  for (const subscriber of subscribers)
    expect(await subscriber.textsBefore('marker')).toEqual(['the one message']);
});

test('a publish that one destination refused reaches the other only once', async () => {
  const prefix = uniqueName('both');
  const topics = [`${prefix}/#`];
  const [roomy, full] = [
    await createDestination(a, { topics }),
    await createDestination(a, { topics, maxMessages: 1 }),
  ];
  const session = persistentSession();
  const first = await connectRaw(a, session);
  first.send(publish2(`${prefix}/k`, '1', 1), publish2(`${prefix}/k`, '2', 2));
  expect(await first.closed()).toMatchObject([{ cmd: 'pubrec', messageId: 1 }, { reasonCode: 0x97 }]);

  const fromFull = await subscribe(b, full.filter());
  await eventually(async () => (await full.stats()).messages === 0);
  const second = await connectRaw(b, session);
  second.send(publish2(`${prefix}/k`, '2', 2, true));
  await second.next('pubrec');
  expect(await fromFull.texts(2)).toEqual(['1', '2']);
  expect(await roomy.stats()).toMatchObject({ accepted: 2 });
});

test('a client that lost its state may use a packet id that it never released', async () => {
  const topic = uniqueName('topic');
  const subscriber = await subscribe(a, topic);
  const session = persistentSession();
  for (const [node, payload] of [
    [a, 'old'],
    [b, 'new'],
  ]) {
    const publisher = await connectRaw(node, session);
    publisher.send(publish2(topic, payload, 1));
    await publisher.next('pubrec');
    await publisher.drop();
  }
  expect(await subscriber.texts(2)).toEqual(['old', 'new']);
});

test('an answer of the wrong kind is a protocol error', async () => {
  const topic = uniqueName('topic');
  const subscriber = await subscribe2(a, topic);
  await (await connect(b)).publish(topic, 'x', { qos: 2 });
  subscriber.acknowledge(await subscriber.message());
  expect(await subscriber.closed()).toMatchObject([{ cmd: 'disconnect', reasonCode: 0x82 }]);
});

describe('a shared subscription at QoS 2', () => {
  const keyed = { qos: 2, properties: { userProperties: { 'seriatim-key': 'k' } } };

  test('gives each message to one member', async () => {
    const topic = uniqueName('topic');
    const members = await Promise.all([a, b].map((node) => subscribe(node, `$share/g/${topic}`, { qos: 2 })));
    await (await connect(a)).publishAll(topic, range(1, 100), { qos: 2 });
    const received = () => members.flatMap(({ inbox }) => inbox.waiting);
    await eventually(() => received().length >= 100);
    expect(
      received()
        .map(({ text }) => Number(text))
        .sort((x, y) => x - y),
    ).toEqual(range(1, 100));
    expect(new Set(received().map(({ qos }) => qos))).toEqual(new Set([2]));
  });

  test('keeps a delivery with its member through the loss of its node, and its key waits', async () => {
    const topic = uniqueName('topic');
    const doomed = await startNode({ redis: cluster.redis, nodeTimeout: '1s' });
    const session = persistentSession();
    const first = await subscribe2(doomed, `$share/g/${topic}`, session);
    const publisher = await connect(a);
    await publisher.publishAll(topic, ['first', 'second'], keyed);
    const { packet } = await first.message();
    const other = await subscribe(b, `$share/g/${topic}`, { qos: 2 });
    await doomed.kill();
    await eventually(() => [a, b].some(({ logs }) => logs.some(({ departed }) => departed === doomed.id)));
    await publisher.publish(topic, 'marker', { qos: 2 });
    expect(await other.textsBefore('marker')).toEqual([]);
    await other.end();

    const second = await connectRaw(b, session);
    const again = await second.message();
    expect(again).toMatchObject({ text: 'first', packet: { dup: true, messageId: packet.messageId } });
    await complete(second, again);
    expect((await second.message()).text).toBe('second');
  });

  test("gives up a delivery when its member's session ends, and the key goes on", async () => {
    const topic = uniqueName('topic');
    const member = await subscribe2(a, `$share/g/${topic}`);
    await (await connect(a)).publishAll(topic, ['first', 'second'], keyed);
    await member.message();
    const other = await subscribe(b, `$share/g/${topic}`, { qos: 2 });
    await member.drop();
    expect(await other.texts(1)).toEqual(['second']);
  });
});
