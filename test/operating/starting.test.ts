import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  connectRaw,
  createDestination,
  spawnNode,
  startNode,
  startRedis,
  temporaryDirectory,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const redis = await startRedis();

/** The one line that a failed start prints. */
async function complaint(options) {
  const program = spawnNode({ redis, ...options });
  expect((await program.finished()).code, program.describe()).toBe(1);
  expect(program.stderr).toHaveLength(1);
  return program.stderr[0];
}

test.for(['SIGTERM', 'SIGINT'])('%s stops a node cleanly, clients and all', async (signal) => {
  const node = await startNode({ redis });
  const client = await connectRaw(node);
  expect(await node.program.end(signal)).toEqual({ code: 0, signal: null });
  expect(await client.closed()).toMatchObject([{ cmd: 'disconnect' }]);
  expect(node.program.stderr).toEqual([]);
});

test('a flag beats a variable, which beats the file', async () => {
  const bad = 'nonsense://127.0.0.1';
  const byVariable = await startNode({ settings: { redis: bad }, env: { SERIATIM_REDIS: redis.url } });
  const byFlag = await startNode({ redis, env: { SERIATIM_REDIS: bad } });
  const byFile = await startNode({ settings: { redis: redis.url } });
  const { path } = await createDestination(byFlag);
  for (const node of [byVariable, byFile]) expect((await node.api('GET', path)).status).toBe(200);
});

test('an unknown setting is named, with its line and the nearest valid name', async () => {
  const file = join(temporaryDirectory(), 'seriatim.yaml');
  writeFileSync(file, 'host: 127.0.0.1\n\nhttpProt: 0\n');
  const line = await complaint({ args: ['--config', file] });
  expect(line).toContain('httpProt');
  expect(line).toContain('httpPort');
  expect(line).toMatch(/(line |:)3\b/);
});

test('a duration without a unit is one line that names the setting', async () => {
  expect(await complaint({ nodeTimeout: '5' })).toMatch(/node-?timeout/i);
});

test('a missing file is one line that names it', async () => {
  const file = join(temporaryDirectory(), 'absent.yaml');
  expect(await complaint({ args: ['--config', file] })).toContain(file);
});

test.for(['--port', '--http-port'])(
  'a taken %s is one line that names the port and the flag',
  async (flag) => {
    const line = await complaint({ args: [flag, String(redis.port)] });
    expect(line).toContain(String(redis.port));
    expect(line).toContain(flag);
  },
);

test('an unreachable Redis is one line that names its address', async () => {
  const gone = await startRedis();
  await gone.stop();
  expect(await complaint({ redis: gone })).toContain(`127.0.0.1:${gone.port}`);
});

test('a node that is stopped the moment it is ready drains, and one that still waits for Redis just ends', async () => {
  const redis = await startRedis();
  const prompt = spawnNode({ redis });
  // Sooner than the kit's own wait for a line could.
  const timer = setInterval(() => {
    if (prompt.stdout.length === 0) return;
    clearInterval(timer);
    process.kill(prompt.pid, 'SIGTERM');
  }, 0);
  expect(await prompt.finished().finally(() => clearInterval(timer))).toEqual({ code: 0, signal: null });

  await redis.client.set('seriatim:{members}:leases', 'damaged');
  const waiting = spawnNode({ redis });
  await waiting.line(/cannot join/);
  expect(await waiting.end('SIGTERM')).toEqual({ code: null, signal: 'SIGTERM' });
});
