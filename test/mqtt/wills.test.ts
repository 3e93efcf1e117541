import {
  connect,
  connectRaw,
  createDestination,
  persistentSession,
  startCluster,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

const willOn = (topic, more = {}) => ({
  topic,
  payload: Buffer.from('gone'),
  qos: 1,
  retain: false,
  ...more,
});
const delayed = (seconds) => ({ properties: { willDelayInterval: seconds } });

/** A will that falls due after all earlier ones of this client id, and so marks their end. */
async function markWith(node, options, topic) {
  const client = await connectRaw(node, {
    ...options,
    will: willOn(topic, { payload: Buffer.from('marker') }),
  });
  await client.drop();
}

test.for([3, 4, 5])('a broken connection at level %i leaves its will', async (protocolVersion) => {
  const topic = uniqueName('will');
  const watcher = await subscribe(b, topic);
  const protocolId = protocolVersion === 3 ? 'MQIsdp' : 'MQTT';
  await (await connectRaw(a, { protocolVersion, protocolId, will: willOn(topic) })).drop();
  expect(await watcher.texts(1)).toEqual(['gone']);
});

test('DISCONNECT takes the will back, unless it asks for it', async () => {
  const topic = uniqueName('will');
  const clientId = uniqueName('client');
  const watcher = await subscribe(b, topic);
  await (await connectRaw(a, { clientId, will: willOn(topic) })).end();
  const asking = await connectRaw(b, { clientId, will: willOn(topic, { payload: Buffer.from('marker') }) });
  asking.send({ cmd: 'disconnect', reasonCode: 0x04 });
  expect(await watcher.textsBefore('marker')).toEqual([]);
});

test('a client that falls silent is closed after its keep-alive, and leaves its will', async () => {
  const topic = uniqueName('will');
  const watcher = await subscribe(b, topic);
  const silent = await connectRaw(a, { keepalive: 1, will: willOn(topic) });
  expect(await silent.closed()).toMatchObject([{ cmd: 'disconnect', reasonCode: 0x8d }]);
  expect(await watcher.texts(1)).toEqual(['gone']);
});

test('a will comes after all that its client published, with its properties, and may be retained', async () => {
  const topic = uniqueName('will');
  const watcher = await subscribe(b, topic);
  const will = willOn(topic, { retain: true, properties: { userProperties: { why: 'crash' } } });
  const client = await connectRaw(a, { will });
  client.publish(topic, 'last words');
  client.send(Buffer.from([0, 0]));
  expect(await watcher.texts(2)).toEqual(['last words', 'gone']);
  const late = await subscribe(a, topic);
  expect(await late.inbox.next()).toMatchObject({ text: 'gone', retain: true, properties: { why: 'crash' } });
});

test('a will waits for its delay', async () => {
  const topic = uniqueName('will');
  const watcher = await subscribe(b, topic);
  const client = await connectRaw(a, { ...persistentSession(), will: willOn(topic, delayed(1)) });
  const droppedAt = performance.now();
  await client.drop();
  expect(await watcher.texts(1)).toEqual(['gone']);
  expect(performance.now() - droppedAt).toBeGreaterThan(990);
});

test('resuming on another node within the delay takes the will back', async () => {
  const topic = uniqueName('will');
  const watcher = await subscribe(b, topic);
  const session = persistentSession();
  await (await connectRaw(a, { ...session, will: willOn(topic, delayed(3600)) })).drop();
  await markWith(b, session, topic);
  expect(await watcher.textsBefore('marker')).toEqual([]);
  // Had it been kept, the end of the session would bring it forward.
  await markWith(a, { ...session, clean: true }, topic);
  expect(await watcher.textsBefore('marker')).toEqual([]);
});

test('the end of the session cuts the delay short', async () => {
  const topic = uniqueName('will');
  const watcher = await subscribe(b, topic);
  const session = persistentSession();
  await (await connectRaw(a, { ...session, will: willOn(topic, delayed(3600)) })).drop();
  await connect(b, { ...session, clean: true });
  expect(await watcher.texts(1)).toEqual(['gone']);
});

test('a connection that is taken over leaves its will', async () => {
  const topic = uniqueName('will');
  const watcher = await subscribe(b, topic);
  const clientId = uniqueName('client');
  await connectRaw(a, { clientId, will: willOn(topic) });
  await connect(b, { clientId });
  expect(await watcher.texts(1)).toEqual(['gone']);
});

test("a destination captures a will under its client's id", async () => {
  const destination = await createDestination(a, { key: 'clientId' });
  const worker = await subscribe(b, destination.filter());
  await (await connectRaw(a, { clientId: 'pump-7', will: willOn(destination.topic('status')) })).drop();
  expect(await worker.inbox.next()).toMatchObject({ text: 'gone', properties: { 'seriatim-key': 'pump-7' } });
});
