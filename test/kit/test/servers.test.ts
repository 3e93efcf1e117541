import { existsSync } from 'node:fs';
import { createConnection } from 'node:net';
import { eventually, Program, scoped, startRedis, temporaryDirectory } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const KIT = new URL('../dist/index.js', import.meta.url).href;

const script = (body) =>
  new Program(process.execPath, ['--input-type=module', '-e', `import * as kit from '${KIT}'; ${body}`]);

const listens = (port) =>
  new Promise((resolve) => {
    const socket = createConnection(port, '127.0.0.1', () => {
      socket.destroy();
      resolve(true);
    }).on('error', () => resolve(false));
  });

test('Redis keeps a write through a kill and a restart', async () => {
  const redis = await startRedis();
  await redis.client.set('kept', 'yes');
  await redis.kill();
  await redis.restart();
  expect(await redis.client.get('kept')).toBe('yes');
});

test('a scope releases its servers and directories', async () => {
  const [redis, directory] = await scoped(async () => [await startRedis(), temporaryDirectory()]);
  expect(await listens(redis.port)).toBe(false);
  expect(existsSync(directory)).toBe(false);
});

test.for(['SIGINT', 'SIGKILL'])('a server ends when its owner gets %s', async (signal) => {
  const owner = script('console.log(String((await kit.startRedis()).port))');
  const port = Number(await owner.line(/^\d+$/));
  expect(await listens(port)).toBe(true);
  await owner.end(signal, { group: true });
  await eventually(async () => expect(await listens(port)).toBe(false));
});

test('a server that dies unasked fails its owner, with its log', async () => {
  const owner = script("process.kill((await kit.startRedis()).pid, 'SIGKILL')");
  expect((await owner.finished()).code).toBe(1);
  expect(owner.stderr.join('\n')).toMatch(/died unasked.*Ready to accept connections/s);
});
