import {
  connect,
  connectRaw,
  persistentSession,
  range,
  startCluster,
  subscribe,
  subscribeRaw,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

describe.for([4, 5])('at protocol level %i', (protocolVersion) => {
  async function offlineSession(filter) {
    const session = persistentSession(protocolVersion);
    const client = await subscribe(a, filter, session);
    expect(client.sessionPresent).toBe(false);
    await client.end();
    return session;
  }

  test('a session resumes on another node while more is published, and gets everything in order', async () => {
    const topic = uniqueName('topic');
    const session = await offlineSession(`${topic}/#`);
    const publisher = await connect(a);
    await publisher.publishAll(topic, range(1, 100));
    const [resumed] = await Promise.all([
      connect(b, session),
      publisher.publishAll(topic, [...range(101, 200), 'marker']),
    ]);
    expect(resumed.sessionPresent).toBe(true);
    expect(await resumed.textsBefore('marker')).toEqual(range(1, 200).map(String));
  });

  test('an unacknowledged message is resent with DUP and its packet id', async () => {
    const topic = uniqueName('topic');
    const session = persistentSession(protocolVersion);
    const first = await subscribeRaw(a, topic, session);
    await (await connect(b)).publish(topic, 'x');
    const { messageId } = (await first.message()).packet;
    await first.drop();
    const second = await connectRaw(b, session);
    expect(await second.message()).toMatchObject({ text: 'x', packet: { dup: true, messageId } });
  });

  test('a clean start discards the subscriptions and the queue', async () => {
    const [old, fresh] = [uniqueName('topic'), uniqueName('topic')];
    const session = await offlineSession(old);
    const publisher = await connect(a);
    await publisher.publish(old, 'queued');
    const client = await subscribe(b, fresh, { ...session, clean: true });
    await publisher.publish(old, 'later');
    await publisher.publish(fresh, 'marker');
    expect(client.sessionPresent).toBe(false);
    expect(await client.textsBefore('marker')).toEqual([]);
  });
});

test('a second connection with the same client id takes over from another node', async () => {
  const topic = uniqueName('topic');
  const session = persistentSession();
  const old = await subscribeRaw(a, topic, session);
  const successor = await connect(b, session);
  expect(await old.closed()).toMatchObject([{ cmd: 'disconnect', reasonCode: 0x8e }]);
  await (await connect(a)).publish(topic, 'x');
  expect(await successor.texts(1)).toEqual(['x']);
});

test('a session that resumes with an emptied queue gets QoS 0 messages', async () => {
  const topic = uniqueName('topic');
  const session = persistentSession();
  const publisher = await connect(a);
  const first = await subscribe(a, topic, session);
  await publisher.publish(topic, 'queued');
  expect(await first.texts(1)).toEqual(['queued']);
  await first.end();
  const second = await connect(a, session);
  await publisher.publish(topic, 'live', { qos: 0 });
  expect(await second.texts(1)).toEqual(['live']);
});
