import {
  connect,
  createDestination,
  NUMBERED,
  numbered,
  persistentSession,
  startCluster,
  startNode,
  startRedis,
  subscribe,
  subscribeRaw,
  texts,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

test("a killed node's keys flow again, from the unsettled message", async () => {
  const [a, b] = (await startCluster()).nodes;
  const destination = await createDestination(b);
  const holder = await subscribeRaw(a, destination.filter());
  await (await connect(a)).publishAll(destination.topic('k'), [1, 2, 3]);
  holder.acknowledge(await holder.message());
  const unsettled = await holder.message();
  const heir = await subscribe(b, destination.filter());
  await a.kill();

  const messages = await heir.inbox.take(2);
  expect(texts(messages)).toEqual(['2', '3']);
  expect(messages[0].properties['seriatim-position']).toBe(unsettled.properties['seriatim-position']);
});

test('the only node, killed and restarted under its id, frees its keys and keeps its sessions', async () => {
  const redis = await startRedis();
  const first = await startNode({ redis, id: 'only' });
  const destination = await createDestination(first);
  const session = persistentSession();
  const holder = await subscribeRaw(first, destination.filter());
  await subscribeRaw(first, destination.topic('#'), session);
  await (await connect(first)).publishAll(destination.topic('k'), [1, 2]);
  await holder.message();
  await first.kill();

  const second = await startNode({ redis, id: 'only' });
  expect(await (await subscribe(second, destination.filter())).texts(2)).toEqual(['1', '2']);
  expect(await (await connect(second, session)).texts(2)).toEqual(['1', '2']);
});

test("a gap's timeout outlives every node", async () => {
  const cluster = await startCluster();
  const destination = await createDestination(cluster.node(0), {
    ...NUMBERED,
    gapTimeout: '2s',
    onGap: 'skip',
  });
  const publisher = await connect(cluster.node(1));
  const sentAt = performance.now();
  await publisher.publishAll(destination.topic('k'), numbered(1, 3));
  await Promise.all(cluster.nodes.map((node) => node.kill()));

  const consumer = await subscribe(await cluster.addNode(), destination.filter());
  expect(await consumer.numbers(2)).toEqual([1, 3]);
  // Redis's clock is read in whole milliseconds.
  expect(performance.now() - sentAt).toBeGreaterThanOrEqual(1999);
  await consumer.publish(destination.topic('k'), { n: 4 });
  expect(await consumer.numbers(1)).toEqual([4]);
});
