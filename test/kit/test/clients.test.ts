// The kit's clients are checked against Mosquitto, so that a fault in them cannot cancel one in a node.
import {
  connect,
  connectRaw,
  findCommand,
  Inbox,
  type Listener,
  needs,
  persistentSession,
  publishWithFailover,
  range,
  startMosquitto,
  startWorker,
  subscribe,
  subscribeRaw,
} from '@seriatim/testkit/vitest';
import { beforeEach, expect, test } from 'vitest';

let broker: Listener;
beforeEach(async (context) => {
  needs(context, 'mosquitto', findCommand('mosquitto'));
  broker = await startMosquitto();
});

test('a client reads messages by count and up to a marker', async () => {
  const subscriber = await subscribe(broker, 'a/#');
  await (await connect(broker)).publishAll('a/b', [1, { n: 2 }, 'three', 'marker']);
  expect(await subscriber.texts(1)).toEqual(['1']);
  expect(await subscriber.textsBefore('marker')).toEqual(['{"n":2}', 'three']);
});

test('a wait fails as soon as the connection ends', async () => {
  const client = await connect(broker);
  const waiting = expect(client.inbox.next()).rejects.toThrow(/closed while waiting/);
  await client.end();
  await waiting;
  await expect(client.publish('a', 'x')).rejects.toThrow(/closed before PUBACK/);
});

test('a worker runs handlers side by side and acknowledges only the finished ones', async () => {
  const session = persistentSession();
  const started = new Inbox();
  const handle = ({ text }) => {
    started.push(text);
    return text === 'stuck' ? new Promise(() => {}) : undefined;
  };
  const worker = await startWorker(broker, 'a', handle, session);
  const publisher = await connect(broker);
  await publisher.publishAll('a', ['quick', 'stuck', 'stuck']);
  expect(await started.take(3)).toEqual(['quick', 'stuck', 'stuck']);
  await worker.publish('elsewhere', 'a round trip');
  await worker.end();

  const resumed = await connect(broker, session);
  await publisher.publish('a', 'marker');
  expect(await resumed.textsBefore('marker')).toEqual(['stuck', 'stuck']);
});

test.for([4, 5])('a raw client exchanges exact packets at protocol level %i', async (protocolVersion) => {
  const subscriber = await subscribeRaw(broker, 'a', { protocolVersion });
  const publisher = await connectRaw(broker, { protocolVersion });
  const messageId = publisher.publish('a', 'hello');
  expect(await publisher.next('puback')).toMatchObject({ messageId });
  expect(await subscriber.message()).toMatchObject({ topic: 'a', text: 'hello', qos: 1 });
  publisher.send(Buffer.from([0x00, 0x00]));
  await publisher.closed();
});

test('a publisher whose connection breaks sends the rest to the next broker', async () => {
  const doomed = await startMosquitto();
  const subscriber = await subscribe(broker, 'a');
  const publications = range(1, 20).map((payload) => ({ topic: 'a', payload }));
  await publishWithFailover(publications, {
    nodes: [doomed, broker],
    window: 1,
    onAcknowledged: ({ payload }) => payload === 10 && doomed.kill(),
  });
  expect(await subscriber.texts(10)).toEqual(range(11, 20).map(String));
});
