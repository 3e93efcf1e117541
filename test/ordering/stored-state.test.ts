import { setTimeout as sleep } from 'node:timers/promises';
import {
  connect,
  createDestination,
  eventually,
  NUMBERED,
  numbered,
  range,
  startNode,
  subscribe,
  subscribeRaw,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

// What a destination has stored, when its settings change or its time runs out.

const node = await startNode({ nodeTimeout: '30s' });

async function change(destination, settings) {
  const { status } = await node.api('PUT', destination.path, {
    topics: [destination.topic('#')],
    ...settings,
  });
  expect(status).toBe(200);
}

/** How many of these numbers the destination took. */
async function taken(destination, key, numbers) {
  const records = numbers.map((n) => ({ topic: destination.topic(key), payload: { n } }));
  const { body } = await node.api('POST', '/publish', records);
  return body.results.filter(({ status }) => status === 'stored').length;
}

const after = (target) => ({ properties: { userProperties: { 'seriatim-after': target } } });
const keysOf = (messages) => messages.map(({ topic }) => topic.split('/')[1]);

test('a key that lacks its first number leaves room for other keys, and for that number', async () => {
  const settings = { ...NUMBERED, release: 'complete', end: 200, maxMessages: 100 };
  const destination = await createDestination(node, settings);
  expect(await taken(destination, 'hog', range(2, 200))).toBe(70);
  expect([await taken(destination, 'other', [1]), await taken(destination, 'hog', [1])]).toEqual([1, 1]);
  // Its sequence can never fit, so sending the rest again takes no more room.
  expect([await taken(destination, 'hog', range(72, 200)), await taken(destination, 'third', [1])]).toEqual([
    0, 1,
  ]);
});

test('a sequence that fits only with the reserve is completed once its first number has come', async () => {
  const settings = { ...NUMBERED, release: 'complete', end: 105, maxMessages: 100 };
  const destination = await createDestination(node, settings);
  const held = await taken(destination, 'k', range(2, 105));
  await taken(destination, 'k', [1, ...range(held + 2, 105)]);
  expect(await (await subscribe(node, destination.filter())).numbers(105)).toEqual(range(1, 105));
});

test('a message waits for one of a key that ended, however late the consumer comes', async () => {
  const destination = await createDestination(node, {
    ...NUMBERED,
    end: 1,
    dedupWindow: '300ms',
    id: 'json:id',
  });
  const publisher = await connect(node);
  await publisher.publish(destination.topic('customer'), { n: 1 });
  await publisher.publish(destination.topic('order'), { n: 1 }, after('customer:1'));
  // An id that is no longer a duplicate shows that the window has passed.
  await eventually(async () => {
    await publisher.publish(destination.topic('clock'), { n: 1, id: 'tick' });
    return (await destination.stats()).accepted === 4;
  });
  const keys = keysOf(await (await subscribe(node, destination.filter())).inbox.take(4));
  expect(keys.filter((key) => key !== 'clock')).toEqual(['customer', 'order']);
});

test('end.idle forgets the keys of a destination that was at maxKeys before it was added', async () => {
  const destination = await createDestination(node, { ...NUMBERED, maxKeys: 3 });
  for (const key of ['a', 'b', 'c']) await taken(destination, key, [1]);
  expect(await taken(destination, 'new', [1])).toBe(0);
  await change(destination, { ...NUMBERED, maxKeys: 3, end: { idle: '100ms' } });
  await eventually(async () => (await destination.stats()).rememberedKeys === 0);
  expect(await taken(destination, 'new', [1])).toBe(1);
});

test('a key that was busy while end.idle was removed is not forgotten when it is put back', async () => {
  const destination = await createDestination(node, { ...NUMBERED, end: { idle: '1h' } });
  const worker = await subscribe(node, destination.filter());
  await taken(destination, 'k', [1]);
  await change(destination, NUMBERED);
  // Time itself is the subject: the key's last activity under the old setting must be older than the new one allows.
  await sleep(3100);
  await taken(destination, 'k', [2]);
  await change(destination, { ...NUMBERED, end: { idle: '3s' } });
  await taken(destination, 'k', [3]);
  expect(await worker.numbers(3)).toEqual([1, 2, 3]);
});

test('a corrected start and increment free what a key holds', async () => {
  const destination = await createDestination(node, NUMBERED);
  await taken(destination, 'k', [10, 20, 30]);
  await change(destination, { ...NUMBERED, start: 10, increment: 10 });
  expect(await (await subscribe(node, destination.filter())).numbers(3)).toEqual([10, 20, 30]);
});

test('what a lowered end set aside is redriven under its key once the end is raised', async () => {
  const settings = { ...NUMBERED, key: 'clientId' };
  const destination = await createDestination(node, settings);
  await (await connect(node)).publishAll(destination.topic('k'), numbered(2));
  await change(destination, { ...settings, end: 1 });
  await eventually(async () =>
    expect(await destination.deadLetters()).toMatchObject([{ reason: 'invalid' }]),
  );
  await change(destination, { ...settings, start: 2 });
  await destination.post('dead-letters/redrive', {});
  expect(await (await subscribe(node, destination.filter())).numbers(1)).toEqual([2]);
});

test('a shorter ackTimeout applies to a delivery that is out', async () => {
  const destination = await createDestination(node, { groups: { default: { ackTimeout: '1h' } } });
  const worker = await subscribeRaw(node, destination.filter());
  await taken(destination, 'k', [1]);
  await worker.message();
  await change(destination, { groups: { default: { ackTimeout: '10ms' } } });
  await worker.closed();
  expect(await (await subscribe(node, destination.filter())).numbers(1)).toEqual([1]);
});

test('a failed message takes a route that is added for failures', async () => {
  const [destination, next] = [
    await createDestination(node, { groups: { default: { maxAttempts: 1 } } }),
    await createDestination(node),
  ];
  const worker = await subscribeRaw(node, destination.filter());
  await taken(destination, 'k', [1]);
  worker.acknowledge(await worker.message(), 0x80);
  await destination.until(destination.topic('k'), 'failed');
  await change(destination, {
    groups: { default: { maxAttempts: 1, routes: [{ on: 'failure', to: next.name }] } },
  });
  expect(await (await subscribe(node, next.filter())).numbers(1)).toEqual([1]);
});

test('priorities count in best-effort mode', async () => {
  const settings = { ...NUMBERED, mode: 'best-effort', window: '1ms', priority: 'json:n', ageing: '1h' };
  const destination = await createDestination(node, settings);
  for (const [key, priority] of Object.entries({ low: 1, high: 9 })) {
    await taken(destination, key, [priority]);
    await destination.until(key, 'ready');
  }
  expect(keysOf(await (await subscribe(node, destination.filter())).inbox.take(2))).toEqual(['high', 'low']);
});

test('a letter that is redriven from fifo mode has no number, and a message can wait for its key', async () => {
  const groups = { default: { maxAttempts: 1, onFailure: 'dead-letter' } };
  const destination = await createDestination(node, { key: 'topic:1', groups });
  const [publisher, refuser] = [await connect(node), await subscribeRaw(node, destination.filter())];
  await publisher.publish(destination.topic('a'), { n: 0 });
  refuser.acknowledge(await refuser.message(), 0x80);
  await eventually(async () => (await destination.stats()).deadLetters === 1);
  await refuser.end();
  await change(destination, { ...NUMBERED, groups });
  await destination.post('dead-letters/redrive', {});
  await publisher.publish(destination.topic('b'), { n: 1 }, after('a:1'));
  await publisher.publish(destination.topic('a'), { n: 1 });
  expect(keysOf(await (await subscribe(node, destination.filter())).inbox.take(3))).toEqual(['a', 'a', 'b']);
});
