import { seriatim, startRedis, startRelay } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

async function doctor(url, ...flags) {
  const program = seriatim(['doctor', '--redis', url, '--json', ...flags]);
  const { code } = await program.finished();
  const findings = JSON.parse(program.stdout.join('\n'));
  return { code, ...Object.fromEntries(findings.map((finding) => [finding.check, finding])) };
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
