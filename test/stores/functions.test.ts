// Nodes run their Lua as Redis Functions wherever they can, and with EVAL wherever they cannot.
import {
  connect,
  createDestination,
  eventually,
  migrateSlot,
  range,
  seriatim,
  startNode,
  startRedis,
  startRedisCluster,
  startRelay,
  startShards,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { countOf, forbiddenLines, librariesOn, startTraffic, untilFunctionsRun } from './functions.js';

const nodeTimeout = '30s';
const functions = 'allowed';
const without = (rights) => ({ user: `default on nopass ~* &* +@all ${rights}` });
const startPair = (redis, options) =>
  Promise.all([1, 2].map(() => startNode({ redis, nodeTimeout, ...options })));
const errorsOf = (...nodes) => nodes.flatMap(({ logs }) => logs).filter(({ level }) => level >= 50);

async function doctorOn({ url }) {
  const program = seriatim(['doctor', '--redis', url, '--json']);
  expect((await program.finished()).code).toBe(0);
  return JSON.parse(program.stdout.join('\n')).filter(({ check }) => check === 'functions');
}

test('with only the documented rights, nodes use functions, and doctor says so', async () => {
  const redis = await startRedis({
    functions,
    user: 'seriatim on >password ~seriatim:* &seriatim:* +@all -@dangerous +info',
  });
  const asUser = { url: redis.url.replace('//', '//seriatim:password@') };
  expect(await doctorOn(asUser)).toMatchObject([{ verdict: 'ok', found: expect.stringMatching(/^allowed/) }]);
  expect(await librariesOn(redis)).toEqual([]);

  const nodes = await startPair(asUser);
  await untilFunctionsRun(redis, await startTraffic(...nodes));
  expect(await doctorOn(asUser)).toMatchObject([{ verdict: 'ok', found: expect.stringMatching(/^in use/) }]);
  expect(forbiddenLines(...nodes)).toEqual([]);
});

test.for([
  ['ACL -function', without('-function'), "'function|load'"],
  ['ACL -function|load', without('-function|load'), "'function|load'"],
  ['ACL -fcall', without('-fcall'), "'fcall'"],
  ['ACL -fcall -function', without('-fcall -function'), "'fcall'"],
  ['renaming FUNCTION', { 'rename-command': 'FUNCTION ""' }, "unknown command 'function'"],
  ['renaming FCALL', { 'rename-command': 'FCALL ""' }, "unknown command 'fcall'"],
  ["a service's own words", { functions: 'forbidden' }, 'DENIED by your plan'],
])(
  'functions that are forbidden by %s give way to EVAL, with one line in the log',
  async ([, config, said]) => {
    const redis = await startRedis({ functions, ...config });
    const relay = await startRelay(redis);
    if (said.startsWith('DENIED')) relay.disguise('ERR unknown command', said);
    const node = await startNode({ redis: relay, nodeTimeout });
    const { round } = await startTraffic(node);
    await redis.client.config('RESETSTAT');
    for (const _ of range(1, 10)) await round();

    expect((await countOf(redis, 'evalsha')).ran).toBeGreaterThanOrEqual(10);
    expect(await redis.client.info('errorstats')).not.toMatch(/errorstat_(ERR|NOPERM)/);
    expect(forbiddenLines(node)).toMatchObject([{ cause: expect.stringContaining(said) }]);
    expect(forbiddenLines(node)[0].cause).not.toContain('seriatim_');
    expect(node.logs.filter(({ level }) => level >= 40)).toEqual([]);
    expect(await doctorOn(relay)).toMatchObject([
      {
        verdict: 'warning',
        found: expect.stringContaining(said),
        mend: expect.stringContaining('+fcall +function'),
      },
    ]);
  },
);

test('a shard that forbids functions does not keep the others from using them', async () => {
  const redis = await startShards({ functions });
  const [strict, ...others] = redis.servers;
  await strict.client.acl('SETUSER', 'default', '-fcall');
  const node = await startNode({ redis, nodeTimeout });
  const { round } = await startTraffic(node, node, { partitions: 64 });
  await round();

  const server = `127.0.0.1:${strict.port}`;
  expect(forbiddenLines(node)).toMatchObject([{ server }]);
  for (const other of others) expect((await countOf(other, 'fcall')).ran).toBeGreaterThan(0);
  const findings = await doctorOn(redis);
  expect(findings).toHaveLength(3);
  expect(findings.filter(({ verdict }) => verdict !== 'ok')).toMatchObject([{ server }]);
});

test('libraries that are flushed under load are loaded again, and nothing is lost or out of order', async () => {
  const redis = await startRedis({ functions });
  const nodes = await startPair(redis);
  const traffic = await startTraffic(...nodes, { partitions: 4 });
  for (const _ of range(1, 20)) {
    let isOver = false;
    const round = traffic.round().finally(() => {
      isOver = true;
    });
    for (let flushes = 0; !isOver && flushes < 50; flushes++) await redis.client.call('FUNCTION', 'FLUSH');
    await round;
  }
  await untilFunctionsRun(redis, traffic);
  expect([...forbiddenLines(...nodes), ...errorsOf(...nodes)]).toEqual([]);
});

test.for(['has', 'lacks'])(
  'after a failover to a replica that %s the libraries, functions go on',
  async (state) => {
    const redis = await startRedisCluster(undefined, undefined, { functions });
    const nodes = await startPair(redis);
    const traffic = await startTraffic(...nodes);
    const master = await holderOf(redis, traffic.destination);
    const replica = await redis.replicaOf(master);
    await eventually(async () => expect(await librariesOn(replica)).toEqual(await librariesOn(master)));
    if (state === 'lacks') {
      // Only the master's own calls would load them again.
      await replica.client.config('SET', 'replica-read-only', 'no');
      await replica.client.call('FUNCTION', 'FLUSH');
    }
    await replica.client.config('RESETSTAT');
    const partition = (await librariesOn(replica)).filter((name) => name.startsWith('seriatim_partition_'));
    expect(partition).toHaveLength(state === 'has' ? 1 : 0);

    await Promise.all([traffic.round(), replica.client.cluster('FAILOVER')]);
    await eventually(async () => (await redis.masters()).includes(replica));
    await traffic.round();
    await eventually(async () => {
      await traffic.round();
      expect((await countOf(replica, 'fcall')).ran).toBeGreaterThan(0);
      expect(await librariesOn(replica)).toContainEqual(expect.stringMatching(/^seriatim_partition_/));
    });
    expect([...forbiddenLines(...nodes), ...errorsOf(...nodes)]).toEqual([]);
  },
);

const stateKeysOn = ({ client }, { name }) => client.keys(`seriatim:{destination:${name}:*}:state`);

async function holderOf(redis, destination) {
  for (const master of await redis.masters())
    if ((await stateKeysOn(master, destination)).length > 0) return master;
}

test('a new shard is given the libraries when it gets slots', async () => {
  const redis = await startRedisCluster(undefined, undefined, { functions });
  const nodes = await startPair(redis);
  const traffic = await startTraffic(...nodes);
  const [partition] = await stateKeysOn(await holderOf(redis, traffic.destination), traffic.destination);
  const shard = await redis.addShard();
  expect(await librariesOn(shard)).toEqual([]);

  for (const key of [partition, 'seriatim:{members}:state'])
    await Promise.all([traffic.round(), migrateSlot(redis, key, { to: shard })]);
  await untilFunctionsRun(shard, traffic);
  expect([...forbiddenLines(...nodes), ...errorsOf(...nodes)]).toEqual([]);
});

test('a full Redis without libraries is drained, is not sent one with each call, and gets them when it has room', async () => {
  const redis = await startRedis({ functions });
  const first = await startNode({ redis, nodeTimeout });
  const destination = await createDestination(first, { key: 'topic:1' });
  await (await connect(first)).publishAll(destination.topic('k'), range(1, 300));
  await first.stop();
  await redis.client.call('FUNCTION', 'FLUSH');
  await redis.client.config('SET', 'maxmemory', '1');
  await redis.client.config('RESETSTAT');

  const node = await startNode({ redis, nodeTimeout });
  const consumer = await subscribe(node, destination.filter());
  expect((await consumer.texts(300)).map(Number)).toEqual(range(1, 300));
  const loads = await countOf(redis, 'function|load');
  expect(loads.ran).toBe(0);
  expect(loads.sent).toBeLessThan((await countOf(redis, 'evalsha')).ran / 4);

  await redis.client.config('SET', 'maxmemory', '0');
  await eventually(async () => (await connect(node)).publish(destination.topic('k'), 'room'));
  await untilFunctionsRun(redis, await startTraffic(node));
  expect(forbiddenLines(node)).toEqual([]);
});

test.for(['its log', 'a rewritten log'])(
  'Redis restarts from %s with the libraries, and needs none sent',
  async (from) => {
    const redis = await startRedis({ functions });
    const node = await startNode({ redis, nodeTimeout });
    const traffic = await startTraffic(node);
    if (from === 'a rewritten log') {
      await redis.client.bgrewriteaof();
      await eventually(async () =>
        /aof_rewrite_in_progress:0.*aof_rewrites:1/s.test(await redis.client.info('persistence')),
      );
    }
    const libraries = await librariesOn(redis);
    // Stopped, the node cannot be the one that puts them back.
    process.kill(node.pid, 'SIGSTOP');
    try {
      await redis.kill();
      await redis.restart();
      expect(await librariesOn(redis)).toEqual(expect.arrayContaining(libraries));
    } finally {
      process.kill(node.pid, 'SIGCONT');
    }
    await untilFunctionsRun(redis, traffic);
    expect(forbiddenLines(node)).toEqual([]);
  },
);
