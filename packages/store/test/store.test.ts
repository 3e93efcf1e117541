import { eventually, startRedis, startRelay } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { openStore } from './probe.js';

const redis = await startRedis();
const listeners = async (channel) => (await redis.client.pubsub('NUMSUB', channel))[1];

test('a Redis that may evict is refused', async () => {
  const evicting = await startRedis({ 'maxmemory-policy': 'allkeys-lru' });
  await expect(openStore(evicting)).rejects.toThrow(/allkeys-lru.*noeviction/);
});

test('data in a newer format is refused, and left alone', async () => {
  const newer = await startRedis();
  await newer.client.set('seriatim:format', 99);
  await expect(openStore(newer)).rejects.toThrow(/format 99.*Upgrade Seriatim/);
  expect(await newer.client.get('seriatim:format')).toBe('99');
});

test('a database that does not exist is refused, and no other is used instead', async () => {
  await expect(openStore({ url: `${redis.url}/99` })).rejects.toThrow(/out of range/);
});

test('a listener that has ended leaves no subscription', async () => {
  const ending = new AbortController();
  await (await openStore(redis)).listen('ended', { onMessage() {} }, ending.signal);
  expect(await listeners('ended')).toBe(1);
  ending.abort();
  await eventually(async () => (await listeners('ended')) === 0, 3000);
});

test('a listener hears of a gap once it listens again, even if that takes two tries', async () => {
  const relay = await startRelay(redis);
  const heard = [];
  const listener = { onMessage: (message) => heard.push(String(message)), onGap: () => heard.push('gap') };
  await (await openStore(relay)).listen('news', listener, new AbortController().signal);
  const dropped = relay.dropReply(/subscribe/i);
  relay.cut();
  relay.restore();
  await dropped;
  await eventually(() => heard.length > 0);
  await redis.client.publish('news', 'after');
  await expect.poll(() => heard).toEqual(['gap', 'after']);
});
