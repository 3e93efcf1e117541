import { eventually, startRedis } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { prepare } from './incarnation.js';

test('a node has joined only when the replicas know it, so that it is reaped after any failover', async () => {
  const master = await startRedis({ 'repl-diskless-sync-delay': '0' });
  const { membership, lease } = await prepare({ url: master.url, replicas: 1 });
  let hasJoined = false;
  const joining = membership.join('node').then(() => {
    hasJoined = true;
  });
  await eventually(
    async () => hasJoined || /cmdstat_wait:calls=(?![01],)/.test(await master.client.info('commandstats')),
  );
  expect(hasJoined).toBe(false);

  const replica = await startRedis({ replicaof: `127.0.0.1 ${master.port}` });
  await joining;
  expect(await replica.client.hkeys('seriatim:{members}:leases')).toEqual([lease.incarnation]);
});
