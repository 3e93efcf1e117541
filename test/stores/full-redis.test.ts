import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  openRaw,
  persistentSession,
  range,
  startNode,
  startRedis,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const QUOTA_EXCEEDED = 0x97;
const MB = 1024 * 1024;
const willOf = (bytes) => ({ topic: 'gone', payload: Buffer.alloc(bytes), qos: 1, retain: false });

test('a full Redis takes no more subscriptions or large wills, and consumers still connect and drain it', async () => {
  const redis = await startRedis({ maxmemory: '16mb' });
  const node = await startNode({ redis, nodeTimeout: '20s' });
  const destination = await createDestination(node);
  const returning = persistentSession();
  await (await subscribe(node, 'kept', returning)).end();
  const message = { topic: destination.topic('k'), payload: 'x'.repeat(500_000) };
  for (const _ of range(1, 100)) if ((await node.api('POST', '/publish', message)).status === 429) break;
  const { accepted } = await destination.stats();
  const used = async () => Number(/used_memory:(\d+)/.exec(await redis.client.info('memory'))[1]);
  // Well below what it has, so that freed buffers cannot make room by chance.
  await redis.client.config('SET', 'maxmemory', (await used()) - 4 * MB);
  const before = await used();

  const codeFor = async (options) => {
    const client = await openRaw(node);
    client.send({ cmd: 'connect', protocolVersion: 5, clientId: uniqueName('client'), ...options });
    return (await client.next('connack')).reasonCode;
  };
  const large = await Promise.all(range(1, 100).map(() => codeFor({ will: willOf(60_000) })));
  expect(new Set(large)).toEqual(new Set([QUOTA_EXCEEDED]));
  expect(await codeFor({ ...persistentSession(), clientId: 'x'.repeat(60_000) })).toBe(QUOTA_EXCEEDED);
  const subscriber = await connectRaw(node);
  const filters = range(1, 15).map((number) => `${number}`.padEnd(60_000, 'x'));
  const subscriptions = [...filters, '$share/new/tasks'].map((topic) => ({ topic, qos: 1 }));
  subscriber.send({ cmd: 'subscribe', messageId: 1, subscriptions });
  expect((await subscriber.next('suback')).granted).toEqual(subscriptions.map(() => QUOTA_EXCEEDED));
  expect((await used()) - before).toBeLessThan(3 * MB);
  await (await connect(node, returning)).subscribe('kept');
  const warned = (words) =>
    node.logs.some(({ subject, msg }) => subject === 'maxmemory' && msg.startsWith(words));
  await eventually(() => expect(['A message', 'A connection'].map(warned)).toEqual([true, true]));
  const other = await startNode({ redis, nodeTimeout: '20s' });
  await eventually(async () =>
    expect((await other.api('GET', '/warnings')).body.items).toMatchObject([
      { subject: 'maxmemory', message: expect.stringContaining('A subscription was refused') },
    ]),
  );

  const consumer = await subscribe(node, destination.filter(), { ...persistentSession(), will: willOf(20) });
  await consumer.inbox.take(accepted);
  await eventually(() => consumer.subscribe('room again'));
});
