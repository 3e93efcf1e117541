// A Redis that answers, but refuses: a node waits, and says why in its log and in /readyz.
import {
  connect,
  connectRaw,
  createDestination,
  createFillableDisk,
  eventually,
  findCommand,
  needs,
  onFreePort,
  persistentSession,
  range,
  seriatim,
  spawnNode,
  startNode,
  startRedis,
  startRelay,
  subscribe,
  temporaryDirectory,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const nodeTimeout = '30s';
const OOM = "OOM command not allowed when used memory > 'maxmemory'.";
const timesLogged = (node, pattern) => node.logs.filter(({ msg }) => pattern.test(msg)).length;

const readiness = (httpPort, status, cause = '') =>
  eventually(async () => {
    const response = await fetch(`http://127.0.0.1:${httpPort}/readyz`);
    expect([response.status, await response.text()]).toEqual([status, expect.stringContaining(cause)]);
  });

/** Starts a node that cannot join, and waits until its log has the cause. */
const startWaiting = (cause, { args = [], ...options }) =>
  onFreePort(async (httpPort) => {
    const program = spawnNode({ nodeTimeout, ...options, args: [...args, '--http-port', String(httpPort)] });
    await program.line(new RegExp(`"level":40.*${cause}`));
    await readiness(httpPort, 503, cause);
    return { program, httpPort };
  });

async function doctor(url, ...flags) {
  const program = seriatim(['doctor', '--redis', url, '--json', ...flags]);
  await program.finished();
  return Object.fromEntries(JSON.parse(program.stdout.join('\n')).map((finding) => [finding.check, finding]));
}

test('a full Redis that refuses SUBSCRIBE is joined and drained, and the node subscribes when it can', async () => {
  const redis = await startRedis();
  const first = await startNode({ redis, nodeTimeout });
  const destination = await createDestination(first, { key: 'topic:1' });
  await (await connect(first)).publishAll(destination.topic('k'), range(1, 200));
  await first.stop();
  await redis.client.config('SET', 'maxmemory', '1');
  const relay = await startRelay(redis);
  relay.refuse(/\nsubscribe\r/i, OOM);

  const [a, b] = await Promise.all([1, 2].map(() => startNode({ redis: relay, nodeTimeout })));
  await readiness(a.httpPort, 200);
  await a.program.line(/"level":40.*OOM.*not subscribed/);
  const consumer = await subscribe(a, destination.filter(), persistentSession());
  expect((await consumer.texts(200)).map(Number)).toEqual(range(1, 200));

  // Mail from another node needs no doorbell either.
  await redis.client.config('SET', 'maxmemory', '0');
  await eventually(async () => (await connect(b)).publish(destination.topic('k'), 'by mail'));
  expect(await consumer.texts(1)).toEqual(['by mail']);

  relay.restore();
  await a.program.line(/subscribed again/);
  const live = await subscribe(a, 'live', { qos: 0 });
  await (await connect(b)).publish('live', 'heard', { qos: 0 });
  expect(await live.texts(1)).toEqual(['heard']);
  expect(timesLogged(a, /not subscribed/)).toBe(1);
});

test('a Redis that is full before any node has used it is joined', async () => {
  const redis = await startRedis({ maxmemory: '1' });
  await readiness((await startNode({ redis, nodeTimeout })).httpPort, 200);
  expect(await redis.client.get('seriatim:format')).toBe('1');
});

test('a Redis with too many clients is waited for, at the start and later', async () => {
  const redis = await startRedis();
  await redis.client.config('SET', 'maxclients', '1');
  const { program, httpPort } = await startWaiting('max number of clients', { redis });
  await redis.client.config('SET', 'maxclients', '100');
  await readiness(httpPort, 200);

  await redis.client.config('SET', 'maxclients', '1');
  await redis.client.call('CLIENT', 'KILL', 'TYPE', 'normal');
  await readiness(httpPort, 503, 'too many clients');
  await redis.client.config('SET', 'maxclients', '100');
  await readiness(httpPort, 200);
  await program.line(/Redis takes connections again/);
});

test("a right that is taken from the node's user stops no node", async () => {
  const redis = await startRedis();
  const node = await startNode({ redis, nodeTimeout });
  await redis.client.acl('SETUSER', 'default', '-hset');
  await readiness(node.httpPort, 503, "refuses this node's user");
  await redis.client.acl('SETUSER', 'default', '+hset');
  await readiness(node.httpPort, 200);
});

test('a disk that refuses writes is named, once, by a node that runs and by one that joins', async (context) => {
  needs(context, 'cc', findCommand('cc'));
  const disk = createFillableDisk();
  const redis = await startRedis({ appendfsync: 'everysec' }, undefined, disk.env);
  const node = await startNode({ redis, nodeTimeout });
  const destination = await createDestination(node);
  const publisher = await connectRaw(node);

  disk.fill(redis);
  await readiness(node.httpPort, 503, 'cannot write to its disk');
  publisher.publish(destination.topic('k'), 'kept');
  const joining = await startWaiting('cannot write to its disk', { redis });
  expect(await doctor(redis.url)).toMatchObject({
    persistence: { verdict: 'failed' },
    scripting: { mend: expect.stringContaining('disk') },
  });
  expect(publisher.packets.waiting).toEqual([]);

  disk.free(redis);
  expect(await publisher.packets.next()).toMatchObject({ cmd: 'puback', reasonCode: 0 });
  await Promise.all([node, joining].map(({ httpPort }) => readiness(httpPort, 200)));
  await node.program.line(/writes to its disk again/);
  expect(node.logs.filter(({ level }) => level >= 40)).toMatchObject([
    { msg: 'Redis cannot write to its disk', cause: expect.stringContaining('No space left on device') },
  ]);
});

test('a private Redis that ends for its disk is said to', async (context) => {
  needs(context, 'cc', findCommand('cc'));
  const [disk, directory] = [createFillableDisk(), temporaryDirectory()];
  const program = spawnNode({ nodeTimeout, args: ['--data-dir', directory], env: disk.env });
  await program.line(/"msg":"ready"/);
  disk.fill({ directory });
  await program.line(/could not write to the disk.*No space left on device/);
  expect((await program.finished()).code).toBe(1);
});

test.for([
  ['a service without WAIT', { 'rename-command': 'WAIT ""' }, 'refuses WAIT', 'WAIT is refused'],
  ['a Redis without a replica', {}, 'too few replicas', '0 connected'],
])('with --replicas, %s is named by the node and by doctor', async ([, config, cause, found]) => {
  const redis = await startRedis(config);
  await startWaiting(cause, { redis, args: ['--replicas', '1'] });
  const { replicas } = await doctor(redis.url, '--replicas', '1');
  expect(replicas).toMatchObject({ verdict: 'failed', found: expect.stringContaining(found) });
});

test('doctor does not say that every write is synced when a rewrite suspends that', async () => {
  const { persistence } = await doctor((await startRedis({ 'no-appendfsync-on-rewrite': 'yes' })).url);
  expect(persistence).toMatchObject({ verdict: 'warning', mend: 'Set no-appendfsync-on-rewrite no.' });
});

test('doctor says that it cannot tell what a service keeps if that does not show it', async () => {
  const relay = await startRelay(await startRedis());
  relay.disguise('aof_', 'xxx_');
  const { persistence } = await doctor(relay.url);
  expect(persistence).toMatchObject({ verdict: 'warning', found: expect.stringContaining('does not show') });
});
