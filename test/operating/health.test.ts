import { eventually, startNode, startRedis, subscribe } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

test('a node is ready only while it has Redis, and alive throughout', async () => {
  const redis = await startRedis();
  const node = await startNode({ redis });
  const statuses = async () => [(await node.get('/healthz')).status, (await node.get('/readyz')).status];
  expect(await statuses()).toEqual([200, 200]);

  await redis.kill();
  await eventually(async () => expect(await statuses()).toEqual([200, 503]));
  await redis.restart();
  await eventually(async () => expect(await statuses()).toEqual([200, 200]));

  const client = await subscribe(node, 'topic');
  await client.publish('topic', 'back');
  expect(await client.texts(1)).toEqual(['back']);
});
