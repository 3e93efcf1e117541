import { setTimeout as sleep } from 'node:timers/promises';
import { consume, createAdmin, createProducer } from '@seriatim/client';
import {
  createDestination,
  eventually,
  Inbox,
  NO_FAULTS,
  OrderChecker,
  range,
  startCluster,
  startRelay,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import { consumerOn, kept, urlOf } from './with-library.js';

const cluster = await startCluster();
const [a, b] = cluster.nodes;
const BY_PROPERTIES = { key: 'property:seriatim-key', id: 'property:seriatim-id' };
const aborted = (signal) => new Promise((resolve) => signal.addEventListener('abort', resolve));

const producerOn = (node, options) => kept(createProducer({ url: urlOf(node), onError() {}, ...options }));

async function setUp(group, settings = {}) {
  const destination = await createDestination(a, {
    ...BY_PROPERTIES,
    groups: { default: group },
    ...settings,
  });
  const producer = await producerOn(a);
  const send = (key, ...payloads) =>
    Promise.all(payloads.map((payload) => producer.publish(destination.topic('t'), payload, { key })));
  return { destination, producer, send };
}

describe('a producer', () => {
  test('sends a key and a number', async () => {
    const { destination, producer } = await setUp(
      {},
      { mode: 'standard', sequence: 'property:seriatim-sequence' },
    );
    for (const sequence of [3, 1, 2])
      await producer.publish(
        destination.topic('t'),
        { sequence },
        { key: 'k', sequence, properties: { own: 'x' } },
      );
    const seen = new Inbox();
    await consumerOn(b, destination, (each) =>
      seen.push([each.key, each.sequence, each.json().sequence, each.properties.own]),
    );
    expect(await seen.take(3)).toEqual([1, 2, 3].map((n) => ['k', `${n}`, n, 'x']));
  });

  test('moves to another node when its own is killed, and resends in order, each message once', async () => {
    const doomed = await cluster.addNode();
    const { destination } = await setUp({});
    const producer = await producerOn(a, { url: [urlOf(doomed), urlOf(a)] });
    const sends = range(0, 4999).map((index) =>
      producer.publish(destination.topic('t'), Math.floor(index / 100) + 1, { key: `k${index % 100}` }),
    );
    await sends[500];
    await doomed.kill();
    await producer.drain();
    await Promise.all(sends);
    const checker = new OrderChecker();
    for (const key of range(0, 99)) checker.sent(`k${key}`, 50);
    await consumerOn(b, destination, (each) => checker.handle(each.key, each.json()));
    await eventually(() => checker.done === 5000);
    expect([checker.faults, checker.repeats]).toEqual([NO_FAULTS, 0]);
  });

  test('waits for a full destination', async () => {
    const { destination, send } = await setUp({}, { maxMessages: 2 });
    const sending = send('k', 1, 2, 3, 4, 5, 6);
    await eventually(async () => (await destination.stats()).refused > 0);
    const seen = new Inbox();
    await consumerOn(b, destination, (each) => seen.push(each.json()));
    await sending;
    expect(await seen.take(6)).toEqual(range(1, 6));
  });

  test('fails only the message that the broker cannot take, and says why', async () => {
    const { destination, producer } = await setUp({});
    const topic = destination.topic('t');
    const results = await Promise.allSettled([
      producer.publish(topic, 1, { key: 'k' }),
      producer.publish(topic, Buffer.alloc(4 * 2 ** 20 + 1), { key: 'k' }),
      producer.publish(destination.topic('+'), 0, { key: 'k' }),
      producer.publish(topic, 'no key'),
      producer.publish(topic, 2, { key: 'k' }),
    ]);
    expect(results.map(({ reason }) => reason?.reasonCode)).toEqual([undefined, 0x95, 0x90, 0x99, undefined]);
    expect(results[3].reason.message).toContain('seriatim-key');
    expect((await destination.list('messages')).map(({ payload }) => payload)).toEqual(['1', '2']);
  });

  test('holds only so many messages, and rejects them when it is closed', async () => {
    const relay = await startRelay(a);
    const producer = await producerOn(relay, { maxPending: 1 });
    relay.cut();
    const waiting = expect(producer.publish('t', 1)).rejects.toThrow('closed before');
    await expect(producer.publish('t', 2)).rejects.toThrow('maxPending');
    await producer.close();
    await waiting;
    await expect(createProducer({ url: urlOf(relay) })).rejects.toThrow(`127.0.0.1:${relay.port}`);
  });
});

describe.for(['puback', 'explicit'])('a consumer of a group with ack: %s', (ack) => {
  test('handles keys side by side, and settles only when a handler has resolved', async () => {
    const { destination, send } = await setUp({ ack });
    const started = new Inbox();
    await consumerOn(
      b,
      destination,
      (each) => new Promise((finish) => started.push({ name: each.text(), finish })),
    );
    await Promise.all([send('a', 'a1', 'a2'), send('b', 'b1', 'b2')]);
    const [a1, b1] = await started.take(2);
    b1.finish();
    expect((await started.next()).name).toBe('b2');
    expect((await destination.key('a')).groups.default).toMatchObject({ state: 'processing', backlog: 2 });
    a1.finish();
    expect((await started.next()).name).toBe('a2');
  });

  test("refuses with the handler's error, and skips the rest of that run", async () => {
    const { destination, send } = await setUp({ ack, maxAttempts: 2, backoff: '1ms', inFlightPerKey: 5 });
    await send('k', 1, 2, 3);
    const [seen, errors] = [[], []];
    const handler = (each) => {
      seen.push(each.json());
      if (each.json() === 2) throw new Error('no\0stock');
    };
    await consumerOn(b, destination, handler, { onError: (error) => errors.push(error.cause.message) });
    await destination.until('k', 'failed');
    expect(seen).toEqual([1, 2, 2]);
    expect((await destination.key('k')).groups.default.lastError).toBe('no stock');
    await eventually(() => expect(errors).toEqual(['no\0stock', 'no\0stock']));
  });

  test('aborts a handler whose connection is lost, and is given the message again', async () => {
    const { destination, send } = await setUp({ ack });
    const [relay, events] = [await startRelay(b), new Inbox()];
    await consumerOn(relay, destination, async ({ attempt }, signal) => {
      events.push(`began ${attempt}`);
      if (attempt === 1) events.push(await aborted(signal).then(() => 'aborted'));
    });
    await send('k', 1);
    expect(await events.next()).toBe('began 1');
    relay.cut();
    relay.restore();
    expect(await events.take(2)).toEqual(['aborted', 'began 2']);
  });

  test('drains while it is disconnected, once its handlers have ended', async () => {
    const { destination, send } = await setUp({ ack });
    const [relay, started, errors] = [await startRelay(b), new Inbox(), new Inbox()];
    const consumer = await consumerOn(
      relay,
      destination,
      () => new Promise((finish) => started.push(finish)),
      {
        onError: (error) => errors.push(error),
      },
    );
    await send('k', 1);
    const finish = await started.next();
    relay.cut();
    await errors.next();
    const draining = consumer.drain();
    relay.restore();
    finish();
    await draining;
    await destination.until('k', 'ready');
    expect([await consumer.closed, started.waiting]).toEqual([undefined, []]);
  });

  test('drains: finishes what it has, takes no more, and causes no redelivery', async () => {
    const { destination, send } = await setUp({ ack });
    const started = new Inbox();
    const consumer = await consumerOn(b, destination, () => new Promise((finish) => started.push(finish)));
    await send('k', 1, 2);
    const finish = await started.next();
    const draining = consumer.drain();
    finish();
    await draining;
    await destination.until('k', 'ready');
    expect(await destination.stats()).toMatchObject({ settled: 1, redelivered: 0, messages: 1 });
    expect(await consumer.closed).toBeUndefined();
  });
});

test('long work extends an explicit claim', async () => {
  const { destination, send } = await setUp({ ack: 'explicit', ackTimeout: '1s' });
  await consumerOn(b, destination, () => sleep(2500));
  await send('k', 1);
  await eventually(async () =>
    expect(await destination.stats()).toMatchObject({ settled: 1, redelivered: 0 }),
  );
});

test('a claim that has ended elsewhere aborts its handler', async () => {
  const { destination, send } = await setUp({ ack: 'explicit', ackTimeout: '1s' });
  const events = new Inbox();
  await consumerOn(b, destination, async ({ properties }, signal) => {
    await createAdmin({ url: `127.0.0.1:${a.httpPort}` }).ack(properties['seriatim-token']);
    await aborted(signal);
    events.push(signal.reason.message);
  });
  await send('k', 1);
  expect(await events.next()).toContain('lapsed');
});

test('an unknown destination is an error that names it', async () => {
  await expect(consume('nowhere', () => {}, { url: urlOf(a) })).rejects.toThrow(
    'there is no destination named nowhere',
  );
});

test('the admin client pages, guards a change, and reports a problem', async () => {
  const admin = createAdmin({ url: `http://127.0.0.1:${a.httpPort}` });
  const { revision } = await admin.putDestination(
    'typed',
    { topics: ['typed/#'], key: 'json:k' },
    { revision: 0 },
  );
  await expect(
    admin.putDestination('typed', { topics: ['x'] }, { revision: revision + 1 }),
  ).rejects.toMatchObject({ status: 412 });
  const keys = ['..', ...range(1, 1200).map(String)];
  const results = await admin.publish([
    ...keys.map((k) => ({ topic: 'typed/t', payload: { k } })),
    { topic: 'typed/t' },
  ]);
  expect(results.at(-1).status).toBe('invalid');
  expect((await admin.keys('typed').all()).map(({ key }) => key).sort()).toEqual(keys.sort());
  expect((await admin.key('typed', '..')).state).toBe('ready');
  await expect(async () => admin.deleteClient('..')).rejects.toThrow('cannot be a name');
});
