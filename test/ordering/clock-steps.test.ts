import {
  connect,
  createDestination,
  createMovableClock,
  findCommand,
  NUMBERED,
  needs,
  numbered,
  startNode,
  startRedis,
  subscribe,
  subscribeRaw,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const HOUR = 3600;

async function onMovableClock(context) {
  needs(context, 'a C compiler', process.platform === 'linux' && findCommand('cc'));
  const clock = createMovableClock();
  return { clock, redis: await startRedis({}, undefined, clock.env) };
}

test.for([-HOUR, HOUR])(
  "after Redis's clock steps by %i s, a killed node's keys go on",
  async (seconds, context) => {
    const { clock, redis } = await onMovableClock(context);
    const [doomed, survivor] = await Promise.all([
      startNode({ redis, nodeTimeout: '4s' }),
      startNode({ redis, nodeTimeout: '20s' }),
    ]);
    const destination = await createDestination(survivor);
    const publisher = await connect(survivor);
    await publisher.publish(destination.topic('k'), 'claimed');
    await (await subscribeRaw(doomed, destination.filter())).message();

    clock.step(seconds);
    await publisher.publish(destination.topic('k'), 'after the step');
    await doomed.kill();
    expect(await (await subscribe(survivor, destination.filter())).texts(2)).toEqual([
      'claimed',
      'after the step',
    ]);
    expect(publisher.connected).toBe(true);
  },
);

test('a step back delays no retry, gap timeout or paced delivery, and times are still told by the clock', async (context) => {
  const { clock, redis } = await onMovableClock(context);
  const node = await startNode({ redis, nodeTimeout: '20s' });
  const groups = { default: { backoff: '500ms', rate: 20 } };
  const destination = await createDestination(node, {
    ...NUMBERED,
    gapTimeout: '500ms',
    onGap: 'skip',
    groups,
  });
  const publisher = await connect(node);
  const worker = await subscribeRaw(node, destination.filter());
  await publisher.publishAll(destination.topic('k'), numbered(1, 3, 4));
  worker.acknowledge(await worker.message(), 0x80);
  await destination.until('k', 'retrying');

  clock.step(-HOUR);
  for (const n of [1, 3, 4]) {
    const message = await worker.message();
    expect(JSON.parse(message.text)).toEqual({ n });
    worker.acknowledge(message);
  }
  await expect(publisher.publish(destination.topic('k'), 'no number')).rejects.toThrow('invalid');
  const [{ at }] = await destination.deadLetters();
  const [now] = await redis.client.time();
  expect(Math.abs(Date.parse(at) / 1000 - Number(now))).toBeLessThan(60);
});

test("a replay's times are those of Redis's clock, whatever the node's says", async (context) => {
  const { clock, redis } = await onMovableClock(context);
  clock.step(HOUR);
  const node = await startNode({ redis, nodeTimeout: '20s' });
  const destination = await createDestination(node, { history: {} });
  const { name } = destination;
  await (await connect(node)).publish(destination.topic('k'), 'kept');
  const [{ at }] = (await node.api('GET', `/destinations/${name}/history`)).body.items;
  const replay = (since) => node.api('POST', `/destinations/${name}/groups/default/replay`, { since });

  expect((await replay(new Date(Date.parse(at) + HOUR * 1000))).body.detail).toContain('is in the future');
  const { body } = await replay(at);
  expect(body).toMatchObject({ since: at, total: 1 });
  expect(Date.parse(body.startedAt)).toBeGreaterThanOrEqual(Date.parse(at));
});
