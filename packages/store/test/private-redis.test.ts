import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { Redis } from 'ioredis';
import { pino } from 'pino';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { SetupError } from '../src/errors.js';
import { findRedisServer, startPrivateRedis } from '../src/private/index.js';

const log = pino({ level: 'silent' });
let dataDir = '';
let cleanUps = [];

beforeEach(() => {
  const root = mkdtempSync(join(tmpdir(), 'seriatim-'));
  dataDir = join(root, 'data');
  cleanUps = [() => rmSync(root, { recursive: true })];
});

afterEach(async () => {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
});

async function start(dir = dataDir) {
  const redis = await startPrivateRedis({ dataDir: dir, log });
  cleanUps.push(redis.stop);
  return redis;
}

async function call({ socketPath }, ...command) {
  const client = new Redis({ path: socketPath, retryStrategy: null, enableReadyCheck: false });
  try {
    return await client.call(...command);
  } finally {
    client.disconnect();
  }
}

const pidOf = async (redis) => Number(/process_id:(\d+)/.exec(await call(redis, 'INFO', 'server'))[1]);

/** Resolves once connected. `closed` then resolves when the server has gone. */
async function watch({ socketPath }) {
  const socket = connect(socketPath).resume();
  await once(socket, 'connect');
  return { closed: new Promise((resolve) => socket.on('error', resolve).on('close', resolve)) };
}

/** A process that runs the built code, in a process group of its own as under a terminal. */
async function startOwner(dir = dataDir) {
  const source = `
    import { pino } from 'pino';
    import { startPrivateRedis } from './dist/private/index.js';
    const redis = await startPrivateRedis({ dataDir: process.argv[1], log: pino({ level: 'silent' }) });
    process.on('SIGINT', () => console.log('interrupted'));
    process.stdin.resume().on('end', redis.stop);
    console.log(redis.socketPath);`;
  const child = spawn(process.execPath, ['--input-type=module', '-e', source, dir], {
    cwd: fileURLToPath(new URL('..', import.meta.url)),
    detached: true,
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const exit = once(child, 'exit');
  cleanUps.push(() => child.kill('SIGKILL') && exit);
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const nextLine = async () => (await lines.next()).value;
  const socketPath = await nextLine();
  expect(socketPath).toBeDefined();
  return { child, exit, nextLine, socketPath };
}

test('it syncs every write, never evicts, and only its user can reach it', async () => {
  const redis = await start();
  const wanted = {
    port: '0',
    appendonly: 'yes',
    appendfsync: 'always',
    save: '',
    'maxmemory-policy': 'noeviction',
  };
  for (const [name, value] of Object.entries(wanted)) {
    const reply = await call(redis, 'CONFIG', 'GET', name);
    expect(Array.isArray(reply) ? reply[1] : reply[name], name).toBe(value);
  }
  expect(statSync(redis.socketPath).mode & 0o777).toBe(0o600);
  expect(statSync(dirname(redis.socketPath)).mode & 0o777).toBe(0o700);
});

test.each([
  ['a plain name', 'plain'],
  ['spaces and quotes', `it's "a" $dir\\`],
  ['a path too long for a socket', 'lång '.repeat(30)],
])('data survives a restart in a directory with %s', async (_, name) => {
  const dir = join(dataDir, name);
  const first = await start(dir);
  await call(first, 'SET', 'order', 'kept');
  const pid = await pidOf(first);
  await first.stop();
  expect(() => process.kill(pid, 0)).toThrow('ESRCH');
  expect(readdirSync(join(dir, 'run'))).toEqual([]);
  expect(await call(await start(dir), 'GET', 'order')).toBe('kept');
});

test('it is ready only when all its data is loaded', async () => {
  const first = await start();
  await call(first, 'EVAL', "for i = 1, 200000 do redis.call('SET', i, i) end", 0);
  await first.stop();
  expect(await call(await start(), 'DBSIZE')).toBe(200_000);
});

test('a second node on the same directory is refused, and the first is unharmed', async () => {
  const owner = await startOwner();
  const error = await start().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(SetupError);
  expect(error.message).toMatch(/Another node.*--redis.*--data-dir/);
  expect(await call(owner, 'PING')).toBe('PONG');
  owner.child.stdin.end();
  await owner.exit;
});

test('of nodes that start together on one directory, exactly one runs', async () => {
  const results = await Promise.allSettled([start(), start(), start(), start()]);
  const refusals = results.filter(({ status }) => status === 'rejected').map(({ reason }) => reason.message);
  expect(refusals).toEqual(Array(3).fill(expect.stringContaining('Another node')));
});

test('Ctrl-C reaches the node but not its Redis', async () => {
  const owner = await startOwner();
  const redisPid = await pidOf(owner);
  process.kill(-owner.child.pid, 'SIGINT');
  expect(await owner.nextLine()).toBe('interrupted');
  // Signal 0 to a group succeeds only if there is one, so Redis leads its own.
  expect(process.kill(-redisPid, 0)).toBe(true);
  expect(await call(owner, 'SET', 'last', 'write')).toBe('OK');
  owner.child.stdin.end();
  expect(await owner.exit).toEqual([0, null]);
});

test('it ends when its node is killed, and leaves no temporary files', async () => {
  const owner = await startOwner(join(dataDir, 'long'.repeat(30)));
  const { closed } = await watch(owner);
  process.kill(-owner.child.pid, 'SIGKILL');
  await closed;
  await expect.poll(() => existsSync(dirname(dirname(owner.socketPath))), { timeout: 30_000 }).toBe(false);
});

test('restarts straight after a crash lose no write', async () => {
  for (let crashes = 1; crashes <= 4; crashes++) {
    const owner = await startOwner();
    expect(await call(owner, 'INCR', 'starts')).toBe(crashes);
    owner.child.kill('SIGKILL');
  }
  expect(await call(await start(), 'GET', 'starts')).toBe('4');
});

test('a Redis that outlived its node is ended before another opens its files', async () => {
  mkdirSync(join(dataDir, 'run'), { recursive: true });
  const { path, env } = await findRedisServer(console.log);
  const args = ['--port', '0', '--unixsocket', 'run/redis.sock', '--appendonly', 'yes'];
  const survivor = spawn(path, args, { cwd: dataDir, env });
  const exit = once(survivor, 'exit');
  cleanUps.push(() => survivor.kill('SIGKILL'));
  for await (const line of createInterface({ input: survivor.stdout }))
    if (/ready to accept/i.test(line)) break;
  await call({ socketPath: join(dataDir, 'run/redis.sock') }, 'SET', 'order', 'kept');

  const redis = await start();
  expect(await exit).toEqual([0, null]);
  expect(await call(redis, 'GET', 'order')).toBe('kept');
});

test('`exited` tells of a server that died, and not of one that was stopped', async () => {
  const killed = await start();
  process.kill(await pidOf(killed), 'SIGKILL');
  await killed.exited;
  await killed.stop();

  const stopped = await start();
  await stopped.stop();
  expect(await Promise.race([stopped.exited, 'pending'])).toBe('pending');
});

test("a failed start gives Redis's reason in one line, and frees the directory", async () => {
  await (await start()).stop();
  const files = join(dataDir, 'appendonlydir');
  writeFileSync(join(files, 'appendonly.aof.1.incr.aof'), 'not a command\r\n');
  const error = await start().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(SetupError);
  expect(error.message).toMatch(/^[^\n]*Bad file format reading the append only file[^\n]*$/);

  rmSync(files, { recursive: true });
  expect(await call(await start(), 'PING')).toBe('PONG');
});

test('a data directory that cannot be made is named in the error', async () => {
  writeFileSync(dataDir, 'a file');
  await expect(start()).rejects.toThrow(/could not start in .*data: ENOTDIR.*--data-dir/);
});
