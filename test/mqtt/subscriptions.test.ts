import { connect, range, startCluster, subscribe, uniqueName } from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

describe.for([0, 1])('across nodes at QoS %i', (qos) => {
  test.for([
    ['x/y', ['x/y']],
    ['x/+', ['x/y', 'x/']],
    ['+/y', ['x/y', 'w/y']],
    ['x/#', ['x', 'x/y', 'x/', 'x/y/z']],
  ])('%s is given just the topics that it matches', async ([filter, matched]) => {
    const root = uniqueName('root');
    const subscriber = await subscribe(b, `${root}/${filter}`, { qos });
    const publisher = await connect(a);
    for (const topic of ['x', 'x/y', 'x/', 'x/y/z', 'w/y', 'xx/z']) {
      await publisher.publish(`${root}/${topic}`, topic, { qos });
    }
    await publisher.publish(`${root}/x/y`, 'marker', { qos });
    expect(await subscriber.textsBefore('marker')).toEqual(matched);
  });

  test("one publisher's messages reach every subscriber in order", async () => {
    const topic = uniqueName('topic');
    const subscribers = [await subscribe(a, topic, { qos }), await subscribe(b, topic, { qos })];
    await (await connect(a)).publishAll(topic, [...range(1, 300), 'marker'], { qos });
    for (const subscriber of subscribers) {
      expect(await subscriber.textsBefore('marker')).toEqual(range(1, 300).map(String));
    }
  });
});

test.for([
  [0, 1],
  [1, 0],
  [1, 1],
])('published at QoS %i and subscribed at %i is delivered at the lower', async ([published, subscribed]) => {
  const topic = uniqueName('topic');
  const subscriber = await subscribe(b, topic, { qos: subscribed });
  await (await connect(a)).publish(topic, 'x', { qos: published });
  expect((await subscriber.inbox.next()).qos).toBe(Math.min(published, subscribed));
});

test.for([
  [4, 5],
  [5, 4],
])('any bytes pass from protocol level %i to %i', async ([from, to]) => {
  const topic = `${uniqueName('topic')}/zażółć {x}`;
  const payload = Buffer.from(range(0, 255));
  const subscriber = await subscribe(b, topic, { protocolVersion: to });
  await (await connect(a, { protocolVersion: from })).publish(topic, payload);
  expect((await subscriber.inbox.next()).packet).toMatchObject({ topic, payload });
});

test('nothing follows UNSUBACK', async () => {
  const [left, kept] = [uniqueName('topic'), uniqueName('topic')];
  const subscriber = await subscribe(b, `${left}/#`);
  await subscriber.subscribe(kept);
  await subscriber.unsubscribe(`${left}/#`);
  const publisher = await connect(a);
  await publisher.publish(left, 'unwanted');
  await publisher.publish(kept, 'marker');
  expect(await subscriber.textsBefore('marker')).toEqual([]);
});
