// Today's nodes leave libraries of Redis Functions in the data. The first release knows nothing of them.
import { eventually, startNode, startRedis, subscribe } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { librariesOn, startTraffic } from '../stores/functions.js';
import { expectWhole, fill } from '../stores/stored-data.js';
import { first, today } from './releases.js';

const EARLIER = 'seriatim_partition_0123456789abcdef';

test('the first release opens data that has libraries in it, also after Redis has restarted', async () => {
  const redis = await startRedis({ functions: 'allowed' });
  const filler = await startNode({ redis, launcher: today.launcher });
  await fill(filler);
  await filler.kill();
  await redis.restart();
  expect(await librariesOn(redis)).toContainEqual(expect.stringMatching(/^seriatim_partition_/));
  await expectWhole(await startNode({ redis, launcher: first.launcher }));
});

test('a master of today cleans up beside a node of the first release, which is not disturbed', async () => {
  const redis = await startRedis({ functions: 'allowed' });
  const master = await startNode({ redis, launcher: today.launcher, nodeTimeout: '5s' });
  const old = await startNode({ redis, launcher: first.launcher, nodeTimeout: '5s' });
  const { round } = await startTraffic(old, master);
  await redis.client.call(
    'FUNCTION',
    'LOAD',
    `#!lua name=${EARLIER}\nredis.register_function("f", function() end)`,
  );
  await startNode({ redis, launcher: first.launcher });
  await eventually(async () => expect(await librariesOn(redis)).not.toContain(EARLIER));
  await round();

  // It adds up the reports of all nodes for these topics.
  const [clients] = await (await subscribe(old, '$SYS/broker/clients/connected')).texts(1);
  expect(clients).toMatch(/^\d+$/);
  expect((await old.api('GET', '/nodes')).body.items).toHaveLength(3);
  expect(old.logs.filter(({ level }) => level >= 40)).toEqual([]);
});
