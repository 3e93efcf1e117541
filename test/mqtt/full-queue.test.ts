import { setTimeout as sleep } from 'node:timers/promises';
import {
  connect,
  connectRaw,
  openRaw,
  persistentSession,
  range,
  startNode,
  startRedis,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

test('a full queue drains while messages go on arriving, and then its client is told what it missed', async () => {
  const settings = { maxQueuedMessages: 1000 };
  const node = await startNode({ redis: await startRedis(), nodeTimeout: '20s', settings });
  const [topic, session] = [uniqueName('topic'), persistentSession()];
  await (await subscribe(node, topic, session)).end();
  const publisher = await connect(node);
  await publisher.publishAll(topic, range(1, 1000));
  await publisher.publish(topic, 'missed while away');

  const client = await connectRaw(node, session);
  await publisher.publishAll(topic, ['missed', 'missed']);
  for (const first of range(0, 9).map((hundreds) => 100 * hundreds + 1)) {
    const messages = await client.packets.take(100);
    expect(messages.map(({ payload }) => Number(payload))).toEqual(range(first, first + 99));
    // A client that takes a while over its work.
    await sleep(30);
    for (const { messageId } of messages) client.send({ cmd: 'puback', messageId });
  }
  expect(await client.closed()).toMatchObject([{ cmd: 'disconnect', reasonCode: 0x97 }]);

  const again = await openRaw(node);
  expect((await again.connect(session)).properties.userProperties).toEqual({ 'seriatim-dropped': '2' });
  await publisher.publish(topic, 'flows again');
  expect((await again.message()).text).toBe('flows again');
});
