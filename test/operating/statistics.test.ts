import {
  connect,
  startCluster,
  startNode,
  startRedis,
  startRelay,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [VERSION, UPTIME] = ['$SYS/broker/version', '$SYS/broker/uptime'];
const TOPIC_COUNT = 17;
const isTick = ({ topic, retain }) => topic === UPTIME && !retain;

test('$SYS describes the whole cluster on every node, and follows it', async () => {
  const [a, b] = (await startCluster({ settings: { sysInterval: '100ms' } })).nodes;
  const everything = await subscribe(a, '#');
  const watcher = await subscribe(b, '$SYS/broker/#');
  const reading = (name, text) =>
    watcher.inbox.pick((message) => message.topic === `$SYS/broker/${name}` && message.text === text);
  // MQTT lets a change come ahead of the retained messages, and even ahead of SUBACK.
  expect(await watcher.inbox.pick(({ topic }) => topic === VERSION)).toMatchObject({ retain: true });

  const publisher = await connect(a);
  await publisher.publishAll('kept', [1, 2, 'marker'], { retain: true });
  await reading('nodes', '2');
  await reading('clients/connected', '3');
  await reading('subscriptions/count', '2');
  await reading('retained messages/count', '1');
  await reading('publish/messages/received', '3');
  expect(await everything.textsBefore('marker')).toEqual(['1', '2']);
});

test('a subscriber gets every statistic as retained, also if changes are published while it subscribes', async () => {
  // Redis takes longer to answer than the interval lasts, so changes are published while the retained ones are read.
  const relay = await startRelay(await startRedis());
  const node = await startNode({ redis: relay, nodeTimeout: '30s', settings: { sysInterval: '100ms' } });
  relay.delay(150);
  const watcher = await subscribe(node, '$SYS/broker/#');

  const retained = new Set();
  while (retained.size < TOPIC_COUNT) retained.add((await watcher.inbox.pick(({ retain }) => retain)).topic);
  expect(retained).toContain(VERSION);
  await watcher.inbox.pick(isTick);
  expect(watcher.inbox.waiting.filter(({ topic }) => topic === VERSION)).toEqual([]);
});

test('a subscriber hears when a statistic goes back to the value that it had before the subscription', async () => {
  const node = await startNode({ settings: { sysInterval: '1s' } });
  const publisher = await subscribe(node, UPTIME);
  await publisher.inbox.pick(isTick);

  await publisher.publish('kept', 'x', { retain: true });
  const watcher = await subscribe(node, '$SYS/broker/retained messages/count');
  expect(await watcher.inbox.pick(({ retain }) => retain)).toMatchObject({ text: '1' });
  await publisher.publish('kept', '', { retain: true });
  expect(await watcher.inbox.pick(({ text }) => text === '0')).toMatchObject({ retain: false });
});
