import { connect, connectRaw, range, startCluster, uniqueName } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const retainedHistory = [
  { topics: ['feed/#'], keep: 1000 },
  { topics: ['short/#'], keep: 3 },
];
const [a, b] = (await startCluster({ settings: { retainedHistory } })).nodes;

const RETAIN = { retain: true };
const indexOf = ({ properties }) => Number(properties['seriatim-index']);
const after = (index) => ({ userProperties: { 'seriatim-since': String(index) } });

async function subscribeSince(node, filter, index, options) {
  const client = await connect(node, options);
  await client.mqtt.subscribeAsync(filter, { qos: 1, properties: after(index) });
  return client;
}

test('a subscriber that was away misses nothing, while the feed goes on', async () => {
  const topic = `feed/${uniqueName('topic')}`;
  const publisher = await connect(a);
  const first = await subscribeSince(a, topic, 0);
  await publisher.publishAll(topic, range(1, 5), RETAIN);
  const last = indexOf((await first.inbox.take(5)).at(-1));
  await first.end();

  await publisher.publishAll(topic, range(6, 400), RETAIN);
  const feeding = (async () => {
    for (const n of [...range(401, 500), 'marker']) await publisher.publish(topic, n, RETAIN);
  })();
  const second = await subscribeSince(b, topic, last, { properties: { receiveMaximum: 10 } });
  expect(await second.textsBefore('marker')).toEqual(range(6, 500).map(String));
  await feeding;
});

test('a subscriber that reconnects ten times to a quiet topic gets no repeat', async () => {
  const topic = `feed/${uniqueName('topic')}`;
  const publisher = await connect(a);
  await publisher.publish(topic, 'only', RETAIN);
  const index = indexOf(await (await (await connect(b)).subscribe(topic)).inbox.next());
  for (const round of range(1, 10)) {
    const client = await subscribeSince(round % 2 ? a : b, topic, index);
    await publisher.publish(topic, 'marker');
    expect(await client.textsBefore('marker')).toEqual([]);
    await client.end();
  }
});

test('one index serves a wildcard, in the order of publishing', async () => {
  const prefix = `feed/${uniqueName('topic')}`;
  const publisher = await connect(a);
  await publisher.publishAll('feed/other', range(1, 600), RETAIN);
  for (const [n, name] of [...'bacab'].entries()) await publisher.publish(`${prefix}/${name}`, n, RETAIN);
  const all = await (await subscribeSince(b, `${prefix}/+`, 0)).inbox.take(5);
  expect(all.map(({ text }) => text)).toEqual(['0', '1', '2', '3', '4']);
  expect(await (await subscribeSince(b, `${prefix}/#`, indexOf(all[2]))).texts(2)).toEqual(['3', '4']);
});

test('a subscriber is told when some of what it asks for was trimmed', async () => {
  const topic = `short/${uniqueName('topic')}`;
  const live = await (await connect(b)).subscribe(topic);
  await (await connect(a)).publishAll(topic, range(1, 6), RETAIN);
  const indexes = (await live.inbox.take(6)).map(indexOf);

  for (const [since, trimmed] of [
    [indexes[1], 'true'],
    [indexes[2], undefined],
  ]) {
    const client = await connectRaw(b);
    client.send({
      cmd: 'subscribe',
      messageId: 1,
      subscriptions: [{ topic, qos: 0 }],
      properties: after(since),
    });
    expect((await client.next('suback')).properties?.userProperties['seriatim-trimmed']).toBe(trimmed);
    const messages = [await client.message(), await client.message(), await client.message()];
    expect(messages.map(({ text, properties }) => [text, properties['seriatim-trimmed']])).toEqual([
      ['4', trimmed],
      ['5', undefined],
      ['6', undefined],
    ]);
  }
});

test('clearing a topic clears its history, and a publisher cannot forge an index', async () => {
  const topic = `short/${uniqueName('topic')}`;
  const publisher = await connect(a);
  await publisher.publishAll(topic, ['old', ''], RETAIN);
  await publisher.publish(topic, 'new', {
    ...RETAIN,
    properties: { userProperties: { 'seriatim-index': 'forged' } },
  });
  const message = await (await subscribeSince(b, topic, 0)).inbox.next();
  expect(message).toMatchObject({
    text: 'new',
    properties: { 'seriatim-index': expect.stringMatching(/^\d+$/) },
  });
});

test('an index that is not a number is refused with the cause', async () => {
  const client = await connectRaw(a);
  client.send({
    cmd: 'subscribe',
    messageId: 1,
    subscriptions: [{ topic: 'feed/x', qos: 1 }],
    properties: after('soon'),
  });
  expect(await client.next('suback')).toMatchObject({
    granted: [0x83],
    properties: { reasonString: expect.stringContaining('seriatim-since') },
  });
});

test('the rules can be changed through the API, on any node', async () => {
  const topic = `${uniqueName('new')}/x`;
  const rules = [...retainedHistory, { topics: [topic], keep: 2 }];
  expect(await a.api('PUT', '/retained-history', { rules })).toMatchObject({ status: 200 });
  expect((await b.api('GET', '/retained-history')).body).toEqual({ rules });
  await (await connect(b)).publishAll(topic, [1, 2, 3], RETAIN);
  expect(await (await subscribeSince(a, topic, 0)).texts(2)).toEqual(['2', '3']);
});
