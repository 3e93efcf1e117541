import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  persistentSession,
  startCluster,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

const living = (seconds, more = {}) => ({ properties: { messageExpiryInterval: seconds }, ...more });

/** Resolves once a second has passed by the broker's own clock. */
async function aSecondLater() {
  const topic = uniqueName('clock');
  const watcher = await subscribe(a, topic);
  const will = { topic, payload: 'now', qos: 1, properties: { willDelayInterval: 1 } };
  await (await connectRaw(a, { ...persistentSession(), will })).drop();
  await watcher.texts(1);
}

test('a message that has expired is not delivered, and others arrive with the time that is left', async () => {
  const topic = uniqueName('topic');
  const destination = await createDestination(a, { topics: [topic] });
  const [plain, member] = [persistentSession(), persistentSession()];
  await (await subscribe(a, topic, plain)).end();
  await (await subscribe(a, `$share/g/${topic}`, member)).end();
  const publisher = await connect(a);
  await publisher.publish(topic, 'brief', living(1));
  await publisher.publish(topic, 'lasting', living(600));
  await publisher.publish(`kept/${topic}/brief`, 'brief', living(1, { retain: true }));
  await publisher.publish(`kept/${topic}/lasting`, 'lasting', living(600, { retain: true }));
  await aSecondLater();

  const clients = [
    connect(b, plain),
    connect(b, member),
    subscribe(b, destination.filter()),
    subscribe(b, `kept/${topic}/+`),
  ];
  for (const client of await Promise.all(clients)) {
    const { text, packet } = await client.inbox.next();
    expect(text).toBe('lasting');
    expect(packet.properties.messageExpiryInterval).toBeLessThan(600);
  }
  expect(await destination.deadLetters()).toMatchObject([{ reason: 'expired', payload: 'brief' }]);
});

test('a session ends when its expiry has passed, which DISCONNECT may change', async () => {
  const [brief, lasting] = [persistentSession(), persistentSession()];
  await (await connect(a, lasting)).end();
  const client = await connectRaw(a, brief);
  client.send({ cmd: 'disconnect', properties: { sessionExpiryInterval: 1 } });
  await client.closed();
  await aSecondLater();
  expect((await connect(b, brief)).sessionPresent).toBe(false);
  expect((await connect(b, lasting)).sessionPresent).toBe(true);
});

test('DISCONNECT cannot keep a session that CONNECT did not', async () => {
  const client = await connectRaw(a);
  client.send({ cmd: 'disconnect', properties: { sessionExpiryInterval: 5 } });
  expect(await client.closed()).toMatchObject([{ reasonCode: 0x82 }]);
});

test('an expired retained message leaves Redis by itself', async () => {
  const { redis, nodes } = await startCluster({ nodes: 1 });
  await (await connect(nodes[0])).publish('brief', 'x', living(1, { retain: true }));
  await eventually(async () => (await redis.client.keys('*{retained}*')).length === 1);
});
