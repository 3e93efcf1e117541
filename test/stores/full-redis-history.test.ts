// When Redis is full, history is given up before anyone is refused.
import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  persistentSession,
  range,
  startNode,
  startRedis,
  startShards,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const QUOTA_EXCEEDED = 0x97;
const MB = 1024 * 1024;
const PAYLOAD = 'x'.repeat(MB / 8);
/** The messages that make about 16 MB. */
const KEPT = 128;
const OPTIONS = { nodeTimeout: '20s', settings: { maxQueuedBytes: '1GB' } };

const usedBy = async ({ client }) => Number(/used_memory:(\d+)/.exec(await client.info('memory'))[1]);
const limit = async (redis, spareBytes) =>
  redis.client.config('SET', 'maxmemory', (await usedBy(redis)) + spareBytes);
const historyOf = async (destination) => (await destination.stats()).history;

/** A destination with nothing in it but history. */
async function withHistory(node, settings = {}, messages = KEPT) {
  const destination = await createDestination(node, { key: 'topic:1', history: {}, ...settings });
  const consumer = await subscribe(node, destination.filter());
  const publisher = await connect(node);
  await Promise.all(range(1, messages).map((key) => publisher.publish(destination.topic(key), PAYLOAD)));
  await eventually(async () => expect(await destination.stats()).toMatchObject({ settled: messages }));
  await Promise.all([consumer.end(), publisher.end()]);
  return destination;
}

/** Publishes, several at a time, until one is refused. Resolves with how many were accepted. */
async function publishUntilRefused(node, topicOf, { qos = 1, retain = false } = {}) {
  const publisher = await connectRaw(node);
  for (let accepted = 0; accepted < 4 * KEPT; ) {
    for (const number of range(accepted, accepted + 7))
      publisher.publish(topicOf(number), PAYLOAD, { qos, retain });
    for (const _ of range(1, 8)) {
      const { reasonCode } = await publisher.packets.next();
      if (reasonCode === QUOTA_EXCEEDED) return accepted;
      expect(reasonCode ?? 0).toBeLessThan(0x80);
      accepted++;
    }
  }
  throw new Error('No publisher was refused');
}

/** Each makes somewhere for messages to pile up, and gives the topic of each. */
const TARGETS = {
  'the destination with history': async (_, kept) => (number) => kept.topic(number),
  'another destination': async (node) => {
    const other = await createDestination(node, { partitions: 12 });
    return (number) => other.topic(number);
  },
  'a session': async (node) => {
    await (await subscribe(node, 'away', { ...persistentSession(), qos: 2 })).end();
    return () => 'away';
  },
  'retained messages': async () => (number) => `state/${number}`,
};

test.for([
  ['the destination with history', {}],
  ['another destination', {}],
  ['a session', { qos: 2 }],
  ['retained messages', { retain: true }],
])('a publisher to %s is refused only when all history is gone', async ([target, options]) => {
  const redis = await startRedis();
  const node = await startNode({ redis, ...OPTIONS });
  const kept = await withHistory(node, { partitions: 2 }, KEPT - 8);
  const idle = await withHistory(node, {}, 8);
  const topicOf = await TARGETS[target](node, kept);
  await limit(redis, MB);
  const full = await usedBy(redis);

  expect(await publishUntilRefused(node, topicOf, options)).toBeGreaterThan(KEPT / 2);
  expect(await usedBy(redis)).toBeLessThan(full + 8 * MB);
  for (const destination of [kept, idle]) {
    const { messages, givenUpBytes } = await historyOf(destination);
    expect(messages).toBe(0);
    expect(givenUpBytes).toBeGreaterThan(MB / 2);
  }
  const warnings = (await node.api('GET', '/warnings')).body.items.filter(({ kind }) => kind === 'history');
  expect(warnings.map(({ subject }) => subject).sort()).toEqual([kept.name, idle.name].sort());
  await node.program.line(new RegExp(`"level":40.*history of ${idle.name} was given up`));
});

test('only as much history is given up as makes room, and nothing that waits is lost', async () => {
  const redis = await startRedis();
  const node = await startNode({ redis, ...OPTIONS });
  const kept = await withHistory(node);
  const publisher = await connect(node);
  await publisher.publishAll(kept.topic('k'), ['a', 'b']);
  await limit(redis, -2 * MB);

  await publisher.publishAll(kept.topic('k'), ['c', 'd']);
  expect(await (await subscribe(node, kept.filter())).texts(4)).toEqual(['a', 'b', 'c', 'd']);
  const { messages } = await historyOf(kept);
  expect(messages).toBeLessThan(KEPT);
  expect(messages).toBeGreaterThan(KEPT / 4);
  await node.program.line(/history of .* was given up/);
  expect(node.logs.filter(({ msg }) => msg.includes('refused'))).toEqual([]);
});

test('history makes room for a will, a subscription, an HTTP publish and a job', async () => {
  const redis = await startRedis();
  const node = await startNode({ redis, ...OPTIONS });
  const kept = await withHistory(node, {}, 3 * KEPT);
  const other = await createDestination(node, { key: 'json:absent' });
  const invalid = range(1, 600).map(() => ({ topic: other.topic('k'), payload: 'no key' }));
  for (const _ of range(1, 2)) await node.api('POST', '/publish', invalid);
  const client = await connect(node);
  const will = { topic: 'gone', payload: Buffer.alloc(60_000), qos: 1, retain: false };
  const steps = {
    will: () => connect(node, { will }),
    subscription: () => client.subscribe('news'),
    http: async () => {
      for (const _ of range(1, 2))
        expect((await node.api('POST', '/publish', { topic: 'news', payload: 'hello' })).status).toBe(200);
      expect(await client.texts(2)).toEqual(['hello', 'hello']);
    },
    job: async () => expect((await other.post('dead-letters/purge', { all: true })).status).toBe(202),
  };
  for (const [name, step] of Object.entries(steps)) {
    const before = await historyOf(kept);
    await limit(redis, -5 * MB);
    await step();
    expect((await historyOf(kept)).givenUpBytes, name).toBeGreaterThan(before.givenUpBytes);
  }
});

test('on a Redis Cluster, only the history on the full shard is given up', async () => {
  const shards = await startShards({ 'cluster-node-timeout': '15000' });
  const [node, second] = [
    await startNode({ redis: shards, ...OPTIONS }),
    await startNode({ redis: shards, ...OPTIONS }),
  ];
  const kept = await withHistory(second, { partitions: 12 });
  const topicOf = await TARGETS['another destination'](node);
  const [full, ...others] = shards.servers;
  /** The bytes in the keys of the destination with history. */
  const bytesOn = async ({ client }) => {
    const keys = await client.keys(`*${kept.name}*`);
    const sizes = await Promise.all(keys.map((key) => client.memory('USAGE', key, 'SAMPLES', 0)));
    return sizes.reduce((sum, size) => sum + size, 0);
  };
  for (const server of shards.servers) expect(await bytesOn(server)).toBeGreaterThan(MB);
  await limit(full, MB);

  await publishUntilRefused(node, topicOf);
  expect(await bytesOn(full)).toBeLessThan(MB / 4);
  for (const server of others) expect(await bytesOn(server)).toBeGreaterThan(MB);
});
