import { Bundle, Slot } from '@seriatim/store';
import { eventually, startRedis, startRelay } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { join, prepare } from './incarnation.js';

const ids = ({ membership }) => membership.members.map(({ id }) => id).sort();

test('a node whose lease ran out is challenged first, and renewing answers the challenge', async () => {
  const { store } = await prepare(await startRedis());
  const script = new Bundle(new URL('../lua/', import.meta.url), 'membership');
  const act = async (...action) => (await store.ask(script, new Slot('members', ['leases']), action))[0];
  const judged = async () => (await act('renew', 'judge', '{}', 1))[1].find(({ id }) => id === 'silent');
  await act('join', 'judge', '{}', 'judge', 60_000, 250);
  const [expiresAt] = await act('join', 'silent', '{}', 'silent', 1, 100);
  await eventually(() => Date.now() > expiresAt + 200);

  expect(await judged()).not.toHaveProperty('dead');
  expect((await act('renew', 'silent', '{}', 1))[1].find(({ id }) => id === 'silent')).not.toHaveProperty(
    'challengedAt',
  );

  const { challengedAt } = await judged();
  await eventually(async () => (await judged()).dead === true);
  expect(Date.now()).toBeGreaterThanOrEqual(challengedAt + 200);
  expect((await act('renew', 'silent', '{}', 1))[0]).toBe(false);
});

test('a node that is cut off gives up its lease before it is reaped, and leaves no receipt', async () => {
  const redis = await startRedis();
  const relay = await startRelay(redis);
  const [stays, lost] = [await join(redis, 'stays'), await join(relay, 'lost', 1000)];
  const receipts = () => redis.client.hexists('seriatim:{changes}:state', `lane:${lost.lease.incarnation}`);
  await eventually(() => ids(stays).includes('lost'));
  expect(await receipts()).toBe(1);
  relay.cut();
  await eventually(async () => (await receipts()) === 0);
  expect(lost.lease.held).toBe(false);
  await eventually(() => expect(ids(stays)).toEqual(['stays']));
});

test('a node that leaves is reaped without waiting for its lease', async () => {
  const redis = await startRedis();
  const [leaves, stays] = [await join(redis, 'leaves', 600_000), await join(redis, 'stays')];
  expect(ids(stays)).toEqual(['leaves', 'stays']);
  await leaves.leave();
  await eventually(() => expect(ids(stays)).toEqual(['stays']));
});
