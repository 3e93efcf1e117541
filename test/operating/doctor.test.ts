import {
  connect,
  createDestination,
  range,
  seriatim,
  startNode,
  startRedis,
  startRelay,
  startShards,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

async function doctor(url, ...flags) {
  const program = seriatim(['doctor', '--redis', url, '--json', ...flags]);
  const { code } = await program.finished();
  const findings = JSON.parse(program.stdout.join('\n'));
  return { code, findings, ...Object.fromEntries(findings.map((finding) => [finding.check, finding])) };
}

test('a sound Redis passes, and is left as it was', async () => {
  const redis = await startRedis({ maxmemory: '100mb' });
  const ok = { verdict: 'ok' };
  expect(await doctor(redis.url)).toMatchObject({
    ...{ code: 0, version: ok, eviction: ok, memory: ok, persistence: ok, replicas: ok, scripting: ok },
    latency: { found: expect.stringMatching(/^[\d.]+ ms/) },
  });
  expect(await redis.client.dbsize()).toBe(0);
});

test.for([
  ['eviction', { 'maxmemory-policy': 'allkeys-lru' }, 'failed', 'noeviction'],
  ['persistence', { appendonly: 'no' }, 'failed', 'appendonly yes'],
  ['persistence', { appendfsync: 'everysec' }, 'warning', 'appendfsync always'],
  ['memory', {}, 'warning', 'Set maxmemory'],
  ['scripting', { user: 'default on nopass ~* &* +@all -@scripting' }, 'failed', 'ACL SETUSER'],
  ['scripting', { user: 'default on nopass ~* resetchannels +@all' }, 'failed', '&seriatim:*'],
])('%s with %j is reported, with how to mend it', async ([check, config, verdict, advice]) => {
  expect(await doctor((await startRedis(config)).url)).toMatchObject({
    code: verdict === 'failed' ? 1 : 0,
    [check]: { verdict, mend: expect.stringContaining(advice) },
  });
});

test('too few replicas fail', async () => {
  const { replicas } = await doctor((await startRedis()).url, '--replicas', '1');
  expect(replicas).toMatchObject({ verdict: 'failed', mend: expect.stringContaining('Add replicas') });
});

test('data of another format fails', async () => {
  const redis = await startRedis();
  await redis.client.set('seriatim:format', 99);
  expect(await doctor(redis.url)).toMatchObject({ code: 1, format: { verdict: 'failed' } });
});

test('a Redis that does not answer is named', async () => {
  const relay = await startRelay(await startRedis());
  relay.cut();
  const program = seriatim(['doctor', '--redis', relay.url]);
  expect((await program.finished()).code).toBe(1);
  expect(program.stderr.join('\n')).toContain(`127.0.0.1:${relay.port}`);
});

test("history's size and reach are read without a node, and limits beyond maxmemory are warned of", async () => {
  const redis = await startRedis({ maxmemory: '100mb' });
  const node = await startNode({ redis });
  const plain = await createDestination(node);
  const kept = await createDestination(node, { partitions: 3, history: { maxBytes: '60MB' } });
  const publisher = await connect(node);
  for (const key of range(1, 5)) await publisher.publish(kept.topic(key), 'x');
  const within = await doctor(redis.url);
  expect(within.history).toMatchObject({ verdict: 'ok', found: expect.stringMatching(/60 MB.*100 MB/) });
  expect(within).not.toHaveProperty([`history of ${plain.name}`]);

  const empty = await createDestination(node, { history: { keep: '1h', maxBytes: '50MB' } });
  await node.stop();
  expect(await doctor(redis.url)).toMatchObject({
    code: 0,
    history: {
      verdict: 'warning',
      found: expect.stringMatching(/110 MB.*100 MB/),
      mend: expect.stringContaining('history.maxBytes'),
    },
    [`history of ${kept.name}`]: {
      found: expect.stringMatching(/^5 messages in [\d.]+ K?B, reaching back \d+s; .* 7d and 60MB$/),
    },
    [`history of ${empty.name}`]: { found: 'nothing kept; its limits are 1h and 50MB' },
  });
});

test('on Redis Cluster, only the shard that has a history is warned of', async () => {
  const redis = await startShards({ maxmemory: '100mb' });
  const { name } = await createDestination(await startNode({ redis }), { history: {} });
  const held = await Promise.all(redis.servers.map(({ client }) => client.keys(`*destination:${name}:*`)));
  const { port } = redis.servers[held.findIndex((keys) => keys.length > 0)];
  const { findings } = await doctor(redis.url);
  expect(findings.filter(({ check }) => check === 'history')).toMatchObject([
    { server: `127.0.0.1:${port}`, verdict: 'warning' },
  ]);
});
