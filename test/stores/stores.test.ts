import {
  ADMIN_PASSWORD,
  connect,
  createAuthority,
  createDestination,
  eventually,
  migrateSlot,
  NUMBERED,
  persistentSession,
  range,
  seriatim,
  spawnNode,
  startNode,
  startRedis,
  startRedisCluster,
  startSentinel,
  subscribe,
  subscribeRaw,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const authority = await createAuthority();
const certificate = await authority.issue('redis');
const security = { authority, certificate };
const credentials = [
  ...[
    '--redis-ca',
    authority.certFile,
    '--redis-cert',
    certificate.certFile,
    '--redis-key',
    certificate.keyFile,
  ],
  ...['--redis-sentinel-password', ADMIN_PASSWORD],
];
const timeout = 90_000;

test.for([
  ['one server', () => startRedis({}, security), '0'],
  ['Sentinel', () => startSentinel(security), '1'],
  ['Redis Cluster', () => startRedisCluster(security), '1'],
])(
  'two nodes work on %s, over TLS and with only the documented rights',
  { timeout },
  async ([, start, replicas]) => {
    const redis = await start();
    const args = [...credentials, '--replicas', replicas];
    const [a, b] = await Promise.all([startNode({ redis, args }), startNode({ redis, args })]);
    const destination = await createDestination(a, {
      key: 'topic:1',
      partitions: 4,
      groups: { default: { maxAttempts: 1, onFailure: 'dead-letter' } },
    });
    const session = persistentSession();
    await (await subscribe(b, destination.topic('#'), session)).end();
    const live = await subscribe(b, destination.topic('#'), { qos: 0 });
    const publisher = await connect(a);
    await publisher.publishAll(destination.topic('k'), [1, 2], { retain: true });

    expect(await live.texts(2)).toEqual(['1', '2']);
    expect(await (await connect(a, session)).texts(2)).toEqual(['1', '2']);
    expect(await (await subscribe(b, destination.topic('+'))).texts(1)).toEqual(['2']);
    const worker = await subscribeRaw(b, destination.filter());
    worker.acknowledge(await worker.message());
    worker.acknowledge(await worker.message(), 0x80);
    await eventually(async () => expect(await destination.deadLetters()).toHaveLength(1));

    // So many make a job, which has connections of its own.
    const numbered = await createDestination(a, { ...NUMBERED, start: 2000 });
    await a.api(
      'POST',
      '/publish',
      range(1, 1500).map((n) => ({ topic: numbered.topic('k'), payload: `{"n":${n}}` })),
    );
    expect((await numbered.post('dead-letters/purge', { all: true })).status).toBe(202);
    await eventually(async () => expect(await numbered.stats()).toMatchObject({ purged: 1500 }));
    expect([...a.logs, ...b.logs].filter(({ level }) => level >= 50)).toEqual([]);

    const doctor = seriatim(['doctor', '--redis', redis.url, ...args]);
    expect((await doctor.finished()).code).toBe(0);
  },
);

test('a Redis with an unknown certificate is refused, with the flag that mends it', async () => {
  const node = spawnNode({ redis: await startRedis({}, security) });
  expect((await node.finished()).code).toBe(1);
  expect(node.stderr.join('\n')).toContain('--redis-ca');
});

test('partitions and session shards spread over a Redis Cluster, and survive moving', {
  timeout,
}, async () => {
  const redis = await startRedisCluster();
  const node = await startNode({ redis, nodeTimeout: '5s' });
  const destination = await createDestination(node, { key: 'topic:1', partitions: 32 });
  const publisher = await connect(node);
  await Promise.all(range(1, 200).map((key) => publisher.publish(destination.topic(`k${key}`), 1)));
  await Promise.all(range(1, 60).map(() => subscribe(node, 'other', persistentSession())));

  for (const { client } of await redis.masters()) {
    const keys = await client.keys('seriatim:*:state');
    expect(keys).toContainEqual(expect.stringContaining('sessions'));
    const partition = keys.find((key) => key.includes(destination.name));
    await migrateSlot(redis, partition);
  }
  const consumer = await subscribe(node, destination.filter());
  expect(new Set((await consumer.inbox.take(200)).map(({ topic }) => topic)).size).toBe(200);
});

test('with replicas, a publish is acknowledged only when a replica has it', async () => {
  const master = await startRedis();
  const replica = await startRedis({ replicaof: `127.0.0.1 ${master.port}` });
  const node = await startNode({ redis: master, nodeTimeout: '20s', args: ['--replicas', '1'] });
  const destination = await createDestination(node);
  const publisher = await connect(node);

  process.kill(replica.pid, 'SIGSTOP');
  let isAcknowledged = false;
  const publishing = publisher.publish(destination.topic('k'), 'once').then(() => {
    isAcknowledged = true;
  });
  await eventually(async () => expect((await node.get('/readyz')).body.detail).toContain('too few replicas'));
  expect(isAcknowledged).toBe(false);
  process.kill(replica.pid, 'SIGCONT');
  await publishing;
  await eventually(async () => expect((await node.get('/readyz')).status).toBe(200));

  await Promise.all([node.kill(), master.kill()]);
  await replica.client.replicaof('NO', 'ONE');
  const heir = await startNode({ redis: replica });
  expect(await destination.on(heir).stats()).toMatchObject({ accepted: 1 });
  expect(await (await subscribe(heir, destination.filter())).texts(1)).toEqual(['once']);
});
