// Redis stores libraries with its data, so the master deletes those that no living node uses.
import {
  eventually,
  seriatim,
  startNode,
  startRedis,
  startShards,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { countOf, forbiddenLines, librariesOn, startTraffic, untilFunctionsRun } from './functions.js';

const functions = 'allowed';
const EARLIER = 'seriatim_partition_0123456789abcdef';
const OTHER_PEOPLES = ['SERIATIM_tools_0123456789abcdef', 'billing', 'seriatim_tools'];

const libraryNamed = (name) => `#!lua name=${name}\nredis.register_function("${name}", function() end)`;
const load = ({ client }, name) => client.call('FUNCTION', 'LOAD', libraryNamed(name));
const untilGone = (server, name) =>
  eventually(async () => expect(await librariesOn(server)).not.toContain(name));
const named = async (server, bundle) =>
  (await librariesOn(server)).find((name) => name.startsWith(`seriatim_${bundle}_`));

test("an earlier version's libraries are deleted from every master, and other people's stay", async () => {
  const redis = await startShards({ functions });
  for (const server of redis.servers)
    for (const name of [EARLIER, ...OTHER_PEOPLES]) await load(server, name);
  await startNode({ redis });
  for (const server of redis.servers) {
    await untilGone(server, EARLIER);
    expect(await librariesOn(server)).toEqual(expect.arrayContaining(OTHER_PEOPLES));
  }
});

test('a library that only another node uses stays until that node has gone', async () => {
  const redis = await startRedis({ functions });
  await startNode({ redis, nodeTimeout: '3s' });
  const other = await startNode({ redis, nodeTimeout: '10s' });
  // A subscription reads the retained messages, which the master has no reason to do.
  const library = await eventually(async () => {
    await other.api('POST', '/publish', { topic: 'kept', payload: 'x', retain: true });
    await (await subscribe(other, 'kept')).texts(1);
    const name = await named(redis, 'read_retained');
    expect(String(await redis.client.hvals('seriatim:{members}:leases'))).toContain(name.slice(-8));
    return name;
  });

  await load(redis, EARLIER);
  await startNode({ redis });
  await untilGone(redis, EARLIER);
  expect(await librariesOn(redis)).toContain(library);
  await other.stop();
  await untilGone(redis, library);
});

test('a server that refuses the clean-up for a while is tried again', async () => {
  const redis = await startShards({ functions });
  const spare = redis.servers.find(
    (server) => !['{members}', '{changes}'].map(redis.holderOf).includes(server),
  );
  const master = await startNode({ redis });
  await startNode({ redis });
  await spare.client
    .multi()
    .call('FUNCTION', 'LOAD', libraryNamed(EARLIER))
    .config('SET', 'min-replicas-to-write', '1')
    .exec();
  await master.kill();
  await eventually(async () => (await countOf(spare, 'function|delete')).sent > 0);
  await spare.client.config('SET', 'min-replicas-to-write', '0');
  await untilGone(spare, EARLIER);
});

test('a cluster on another database loads again what this one deletes', async () => {
  const redis = await startRedis({ functions });
  const neighbour = await startNode({ redis: { url: `${redis.url}/1` }, nodeTimeout: '30s' });
  const traffic = await startTraffic(neighbour);
  const library = await named(redis, 'partition');
  await redis.client.config('RESETSTAT');
  await startNode({ redis });
  await eventually(async () => (await countOf(redis, 'function|delete')).ran > 0);
  await untilFunctionsRun(redis, traffic);
  expect(await librariesOn(redis)).toContain(library);
  expect(forbiddenLines(neighbour)).toEqual([]);
});

test('doctor warns of a user that may load libraries and not delete them', async () => {
  const redis = await startRedis({ functions, user: 'default on nopass ~* &* +@all -function|delete' });
  const doctor = seriatim(['doctor', '--redis', redis.url]);
  expect((await doctor.finished()).code).toBe(0);
  expect(doctor.stdout.join('\n')).toContain('never deleted');
});
