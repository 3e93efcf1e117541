import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  NUMBERED,
  numbered,
  range,
  startCluster,
  startNode,
  subscribe,
  subscribeRaw,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const cluster = await startCluster();
const [a, b] = cluster.nodes;

const positionOf = ({ properties }) => Number(properties['seriatim-position']);
const change = (destination, settings) =>
  a.api('PUT', destination.path, { topics: [destination.topic('#')], ...settings });

test('failed messages go back to their own group only, in order, with higher positions', async () => {
  const destination = await createDestination(a, {
    groups: { good: {}, bad: { maxAttempts: 1, onFailure: 'dead-letter' } },
  });
  const worker = await subscribeRaw(b, destination.filter('bad'));
  await (await connect(a)).publishAll(destination.topic('k'), [1, 2, 3]);
  for (const _ of [1, 2]) worker.acknowledge(await worker.message(), 0x80);
  const last = await worker.message();
  worker.acknowledge(last);
  await eventually(async () =>
    expect(await destination.deadLetters()).toMatchObject([
      { reason: 'failed', group: 'bad' },
      { payload: '2' },
    ]),
  );
  await destination.post('dead-letters/redrive', { reason: 'failed' });
  for (const text of ['1', '2']) {
    const message = await worker.message();
    expect([message.text, positionOf(message) > positionOf(last)]).toEqual([text, true]);
    worker.acknowledge(message);
  }
  expect(await destination.stats()).toMatchObject({
    deadLetters: 0,
    redriven: 2,
    groups: { good: { backlog: 3 } },
  });
});

test("skipping a group's failed message makes it a dead letter", async () => {
  const destination = await createDestination(a, { key: 'topic:1', groups: { default: { maxAttempts: 1 } } });
  const worker = await subscribeRaw(b, destination.filter());
  await (await connect(a)).publishAll(destination.topic('k'), [1, 2]);
  worker.acknowledge(await worker.message(), 0x80);
  await destination.until('k', 'failed');
  expect(await destination.skip('k')).toMatchObject({
    status: 409,
    body: { detail: expect.stringContaining('group default') },
  });
  await destination.skip('k', 'default');
  expect((await worker.message()).text).toBe('2');
  expect(await destination.deadLetters()).toMatchObject([{ reason: 'skipped', payload: '1' }]);
});

test('invalid messages are read again by the settings of now, and go to their partitions once', async () => {
  const destination = await createDestination(a, { key: 'json:wrong', partitions: 4 });
  const messages = range(1, 20).map((n) => ({ topic: destination.topic('x'), payload: { key: n % 5, n } }));
  expect((await a.api('POST', '/publish', messages)).status).toBe(422);
  expect((await destination.post('dead-letters/redrive')).body).toMatchObject({ done: 0, left: 20 });
  await change(destination, { key: 'json:key', partitions: 4 });
  await Promise.all([a, b].map((node) => destination.on(node).post('dead-letters/redrive')));
  expect(await destination.stats()).toMatchObject({ deadLetters: 0, messages: 20 });
  const received = await (await subscribe(b, destination.filter())).numbers(20);
  expect(received.filter((n) => n % 5 === 1)).toEqual([1, 6, 11, 16]);
});

test('dead letters can be listed by reason and key, and purged by id', async () => {
  const destination = await createDestination(a, { ...NUMBERED, start: 5, partitions: 3 });
  await a.api(
    'POST',
    '/publish',
    range(1, 30).map((n) => ({ topic: destination.topic(`k${n % 6}`), payload: n % 2 ? { n: 1 } : 'junk' })),
  );
  expect(await destination.list('dead-letters', {}, 4)).toHaveLength(30);
  const late = await destination.list('dead-letters', { reason: 'late', key: 'k1' }, 2);
  expect(late).toHaveLength(5);
  expect(
    (await destination.post('dead-letters/purge', { ids: late.map(({ id }) => id) })).body,
  ).toMatchObject({ done: 5 });
  expect(await destination.stats()).toMatchObject({ deadLetters: 25, purged: 5 });
});

async function manyLate(settings) {
  const destination = await createDestination(a, { ...NUMBERED, start: 5000, ...settings });
  await a.api(
    'POST',
    '/publish',
    range(1, 1500).map((n) => ({ topic: destination.topic('k'), payload: { n } })),
  );
  return destination;
}

const finished = (id) =>
  eventually(async () => {
    const { body } = await b.api('GET', `/jobs/${id}`);
    return body.state === 'completed' && body;
  });

test('a large purge is a job with progress', async () => {
  const destination = await manyLate();
  expect((await destination.post('dead-letters/purge')).status).toBe(400);
  const { status, body } = await destination.post('dead-letters/purge', { all: true });
  expect([status, body.total]).toEqual([202, 1500]);
  expect(await finished(body.id)).toMatchObject({ done: 1500 });
  expect(await destination.stats()).toMatchObject({ deadLetters: 0, deadLetterBytes: 0 });
});

test('a large redrive waits for room, survives the loss of its node, and keeps the order', async () => {
  const destination = await manyLate({ maxMessages: 500, groups: { default: { inFlightPerKey: 32 } } });
  const doomed = await startNode({ redis: cluster.redis, nodeTimeout: '1s' });
  const { id } = (await destination.on(doomed).post('dead-letters/redrive')).body;
  await eventually(
    async () => (await doomed.api('GET', `/jobs/${id}`)).body.problem?.includes('room') === true,
  );
  await doomed.kill();
  expect(await (await subscribe(b, destination.filter())).numbers(1500)).toEqual(range(1, 1500));
  await finished(id);
});

test('at their limit nothing is dropped: the publisher is refused, and a failing key halts', async () => {
  const destination = await createDestination(a, {
    ...NUMBERED,
    maxDeadLetterBytes: '1B',
    groups: { default: { maxAttempts: 1, onFailure: 'dead-letter' } },
  });
  const publisher = await connectRaw(a);
  for (const payload of ['{"n":1}', 'junk', 'more junk']) publisher.publish(destination.topic('k'), payload);
  expect((await publisher.closed()).map(({ reasonCode }) => reasonCode)).toEqual([0, 0x99, 0x97]);
  const worker = await subscribeRaw(b, destination.filter());
  worker.acknowledge(await worker.message(), 0x80);
  await destination.until('k', 'failed');
  expect((await destination.key('k')).groups.default.lastError).toContain('dead letters are full');
  expect(await destination.stats()).toMatchObject({ messages: 1, deadLetters: 1 });
});

test('timeouts, skips, halts and dead letters are announced', async () => {
  const destination = await createDestination(a, {
    ...NUMBERED,
    gapTimeout: '50ms',
    groups: { default: { maxAttempts: 1 } },
  });
  const watcher = await subscribe(b, `$SYS/seriatim/events/${destination.name}/#`);
  const event = async (type) =>
    JSON.parse((await watcher.inbox.pick(({ topic }) => topic.endsWith(`/${type}`))).text);
  const publisher = await connect(a);
  await publisher.publishAll(destination.topic('k'), numbered(4));
  expect(await event('timeout')).toMatchObject({ destination: destination.name, key: 'k', next: 1 });
  await destination.skip('k');
  expect(await event('skip')).toMatchObject({ from: 1, to: 3 });
  await publisher.publishAll(destination.topic('k'), numbered(2));
  expect(await event('dead-letter')).toMatchObject({ reason: 'late', count: 1 });
  const worker = await subscribeRaw(b, destination.filter());
  worker.acknowledge(await worker.message(), 0x80);
  expect(await event('halt')).toMatchObject({ group: 'default' });
});
