import { createDestination, eventually, startNode, startRedis } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

/** Two workers, of which one was killed while Redis is away, and could not be replaced. */
async function inOutage() {
  const redis = await startRedis();
  const node = await startNode({ redis, id: 'pair', args: ['--workers', '2'], nodeTimeout: '30s' });
  await node.program.line(/all workers are ready/);
  const logged = (message) => node.logs.filter(({ msg }) => msg === message);
  await redis.stop();
  process.kill(logged('ready')[1].pid, 'SIGKILL');
  await node.program.line(/could not replace a worker/);
  return { redis, node, logged };
}

test('a worker that is killed during an outage of Redis is started again, with a backoff', async () => {
  const { redis, node, logged } = await inOutage();
  await node.program.line(/"worker":2,.*"waitMs":500,/);
  await redis.restart();
  await eventually(() =>
    expect(logged('ready').map((line) => line.node)).toEqual(['pair-1', 'pair-2', 'pair-2']),
  );
  await eventually(() => createDestination(node));
});

test('workers stop cleanly while one is being replaced', async () => {
  const { node } = await inOutage();
  expect((await node.program.end('SIGTERM')).code).toBe(0);
});
