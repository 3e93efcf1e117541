import { spread } from '@seriatim/store';
import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  range,
  releaseLater,
  startNode,
  startRedis,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import mqtt from 'mqtt';
import { expect, test } from 'vitest';

const node = await startNode({ redis: await startRedis(), nodeTimeout: '20s' });

async function overlapping(maxMessages) {
  const topics = [`${uniqueName('both')}/#`];
  const healthy = await createDestination(node, { topics });
  const small = await createDestination(node, { topics, maxMessages });
  return { healthy, small, topic: topics[0].replace('#', 'k') };
}

test('what one of two destinations refuses does not reach the other, however often it is resent', async () => {
  const { healthy, small, topic } = await overlapping(1);
  await (await connect(node)).publish(topic, '0');
  const worker = await subscribe(node, healthy.filter());
  for (const _ of range(1, 4)) {
    const publisher = await connectRaw(node);
    for (const text of ['1', '2', '3']) publisher.publish(topic, text);
    expect(await publisher.closed()).toMatchObject([{ cmd: 'disconnect', reasonCode: 0x97 }]);
    const { body } = await node.api(
      'POST',
      '/publish',
      ['1', '2', '3'].map((payload) => ({ topic, payload })),
    );
    expect(body.results.map(({ status }) => status)).toEqual(['refused', 'refused', 'refused']);
  }
  expect(await healthy.stats()).toMatchObject({ accepted: 1 });

  await subscribe(node, small.filter());
  for (const payload of ['1', '2', '3'])
    await eventually(async () => (await node.api('POST', '/publish', { topic, payload })).status === 200);
  expect(await worker.texts(4)).toEqual(['0', '1', '2', '3']);
  expect(await healthy.stats()).toMatchObject({ accepted: 4 });
});

test('what follows a refused message does not reach another destination or partition either', async () => {
  const [small, other] = [
    await createDestination(node, { key: 'topic:1', partitions: 2, maxMessages: 2 }),
    await createDestination(node),
  ];
  const [full, free] = [0, 1].map((index) =>
    small.topic(range(1, 20).find((key) => spread(String(key), 2) === index)),
  );
  const topics = [other.topic('k'), full, full, free, other.topic('k')];
  const { body } = await node.api(
    'POST',
    '/publish',
    topics.map((topic) => ({ topic, payload: '' })),
  );
  expect(body.results.map(({ status }) => status)).toEqual([
    'stored',
    'stored',
    'refused',
    'refused',
    'refused',
  ]);
  expect([(await small.stats()).accepted, (await other.stats()).accepted]).toEqual([1, 1]);
});

test('publishers that compete for a small destination get each message into both destinations once', async () => {
  const { healthy, small, topic } = await overlapping(10);
  const workers = await Promise.all([healthy, small].map((each) => subscribe(node, each.filter())));
  const keys = range(1, 3).map((number) => `${topic}${number}`);
  await Promise.all(
    keys.map(async (key) => {
      const publisher = await mqtt.connectAsync(`mqtt://127.0.0.1:${node.port}`, {
        protocolVersion: 5,
        reconnectPeriod: 10,
      });
      releaseLater(() => publisher.endAsync(true));
      await Promise.all(range(1, 20).map((n) => publisher.publishAsync(key, String(n), { qos: 1 })));
    }),
  );
  for (const worker of workers) {
    const messages = await worker.inbox.take(60);
    for (const key of keys)
      expect(messages.filter((each) => each.topic === key).map(({ text }) => Number(text))).toEqual(
        range(1, 20),
      );
  }
  expect(await healthy.stats()).toMatchObject({ accepted: 60 });
  expect((await small.stats()).refused).toBeGreaterThan(0);
});
