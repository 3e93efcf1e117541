import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  persistentSession,
  range,
  startNode,
  startRedis,
  startRelay,
  subscribe,
  subscribeRaw,
  temporaryDirectory,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const QUOTA_EXCEEDED = 0x97;
const filesOf = (redis) => join(redis.directory, 'appendonlydir');
const readiness = (node, status) =>
  eventually(async () => expect((await node.get('/readyz')).status).toBe(status));

test('while Redis is away nothing is acknowledged, a flood is not read, and all goes on afterwards', async () => {
  const relay = await startRelay(await startRedis());
  const node = await startNode({ redis: relay, nodeTimeout: '30s' });
  const destination = await createDestination(node);
  const publisher = await connectRaw(node);

  relay.cut();
  await readiness(node, 503);
  const payload = Buffer.alloc(100_000);
  for (const _ of range(1, 600)) publisher.publish(destination.topic('k'), payload);
  await sleep(1000);
  expect(publisher.isBlocked).toBe(true);
  expect(publisher.packets.waiting).toEqual([]);
  expect((await node.api('POST', '/publish', { topic: destination.topic('k'), payload: '' })).status).toBe(
    503,
  );

  relay.restore();
  const answers = await publisher.packets.take(600);
  expect(answers.filter(({ cmd, reasonCode }) => cmd !== 'puback' || reasonCode)).toEqual([]);
  expect(await destination.stats()).toMatchObject({ accepted: 600 });
});

test('a full Redis refuses publishers, and consumers still drain it', async () => {
  const redis = await startRedis({ maxmemory: '8mb' });
  const node = await startNode({ redis });
  const destination = await createDestination(node);
  const topic = destination.topic('k');
  const publisher = await connectRaw(node);
  let accepted = 0;
  for (const number of range(1, 1000)) {
    publisher.publish(topic, String(number).padEnd(100_000));
    const { reasonCode } = await publisher.packets.next();
    if (reasonCode) {
      expect(reasonCode).toBe(QUOTA_EXCEEDED);
      break;
    }
    accepted++;
  }
  expect(accepted).toBeGreaterThan(10);
  expect(accepted).toBeLessThan(100);
  expect((await node.api('POST', '/publish', { topic, payload: 'refused' })).status).toBe(429);

  const consumer = await subscribe(node, destination.filter(), persistentSession());
  expect((await consumer.texts(accepted)).map(Number)).toEqual(range(1, accepted));
  await eventually(async () => (await connect(node)).publish(topic, 'room again'));
  expect(await consumer.texts(1)).toEqual(['room again']);
});

test('when Redis comes back empty, a node says so, forgets all, and applies its file again', async () => {
  const redis = await startRedis();
  const settings = { destinations: { seeded: { topics: ['seeded/#'] } } };
  const node = await startNode({ redis, settings, nodeTimeout: '30s' });
  const destination = await createDestination(node);
  const client = await subscribe(node, 'topic', persistentSession());
  await redis.stop();
  rmSync(filesOf(redis), { recursive: true });
  await redis.restart();

  await client.closed;
  await node.program.line(/Redis has come back empty/);
  await readiness(node, 200);
  expect((await node.api('GET', destination.path)).status).toBe(404);
  expect((await node.api('GET', '/destinations/seeded')).status).toBe(200);
  await node.stop();
});

test('when Redis comes back older, a node says so, and runs on what Redis has', async () => {
  const redis = await startRedis();
  const node = await startNode({ redis, nodeTimeout: '30s' });
  const kept = await createDestination(node);
  await (await connect(node)).publish(kept.topic('k'), 'kept');
  const copy = temporaryDirectory();
  await redis.stop();
  cpSync(filesOf(redis), copy, { recursive: true });
  await redis.restart();
  const forgotten = await eventually(() => createDestination(node));
  const client = await connect(node);
  await client.publish(kept.topic('k'), 'forgotten');

  await redis.stop();
  cpSync(copy, filesOf(redis), { recursive: true });
  await redis.restart();
  await client.closed;
  await node.program.line(/Redis lost data/);
  await readiness(node, 200);
  expect((await node.api('GET', forgotten.path)).status).toBe(404);
  await (await connect(node)).publish(kept.topic('k'), 'new');
  const worker = await subscribeRaw(node, kept.filter());
  for (const text of ['kept', 'new']) {
    const message = await worker.message();
    expect(message.text).toBe(text);
    worker.acknowledge(message);
  }
  await node.stop();
});

test('a node stops even though Redis is away', async () => {
  const redis = await startRedis();
  const node = await startNode({ redis, nodeTimeout: '10m' });
  await subscribe(node, 'topic');
  await redis.kill();
  await node.stop();
  expect(node.logs.map(({ msg }) => msg)).toContainEqual(expect.stringContaining('could not hand over'));
});
