import { connect, startCluster, subscribe } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

test('$SYS describes the whole cluster on every node, and follows it', async () => {
  const [a, b] = (await startCluster({ settings: { sysInterval: '100ms' } })).nodes;
  const everything = await subscribe(a, '#');
  const watcher = await subscribe(b, '$SYS/broker/#');
  const reading = (name, text) =>
    watcher.inbox.pick((message) => message.topic === `$SYS/broker/${name}` && message.text === text);
  expect(await watcher.inbox.next()).toMatchObject({ topic: '$SYS/broker/version', retain: true });

  const publisher = await connect(a);
  await publisher.publishAll('kept', [1, 2, 'marker'], { retain: true });
  await reading('nodes', '2');
  await reading('clients/connected', '3');
  await reading('subscriptions/count', '2');
  await reading('retained messages/count', '1');
  await reading('publish/messages/received', '3');
  expect(await everything.textsBefore('marker')).toEqual(['1', '2']);
});
