import { createAdmin } from '@seriatim/client';
import {
  command,
  createDestination,
  eventually,
  NUMBERED,
  range,
  startCluster,
  startNode,
  subscribeRaw,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const cluster = await startCluster();
const [a, b] = cluster.nodes;
const admin = createAdmin({ url: `http://127.0.0.1:${a.httpPort}` });

const ONCE = { maxAttempts: 1 };
const cli = (...args) => command(a, ...args);
const keysIn = async (destination, state) =>
  (await destination.list('keys', { state })).map(({ key }) => key).sort();
const publish = (destination, keys, ...numbers) =>
  admin.publish(
    keys.flatMap((key) => numbers.map((n) => ({ topic: destination.topic(key), payload: { n } }))),
  );

async function fail({ name }, group, count, options = {}) {
  for (let failed = 0; failed < count; failed++) {
    const [{ token }] = await admin.claim(name, { group, wait: '10s' });
    await admin.nack(token, 'cannot read SECRET', options);
  }
}

async function finished(id) {
  await eventually(async () => (await admin.job(id)).state === 'completed');
  return admin.job(id);
}

test('a selection that is empty or makes no sense is refused', async () => {
  const destination = await createDestination(a);
  for (const verb of ['retry', 'skip']) {
    for (const body of [undefined, {}, { search: '' }, { all: false }, { state: 'idle' }, { key: 'k' }])
      expect((await destination.post(verb, body)).status, JSON.stringify(body)).toBe(400);
    expect((await destination.post(verb, {})).body.detail).toContain('{"all": true}');
    expect((await destination.post(verb, { group: 'nobody' })).status).toBe(404);
    expect((await destination.post(verb, { all: true })).body).toMatchObject({ state: 'completed', done: 0 });
  }
  expect((await destination.post('retry', { state: 'timed-out' })).status).toBe(400);
});

test('a retry takes the keys and groups that are selected, counts each key once, and names its operator', async () => {
  const destination = await createDestination(a, {
    ...NUMBERED,
    partitions: 3,
    history: {},
    groups: { one: ONCE, two: ONCE, slow: {} },
  });
  const { name } = destination;
  await publish(destination, ['eu-1', 'eu-2', 'us-1'], 1);
  for (const group of ['one', 'two']) await fail(destination, group, 3);
  await fail(destination, 'slow', 3, { retryAfter: '1h' });
  const statesOf = async (key) =>
    Object.values((await destination.key(key)).groups).map(({ state }) => state);

  expect(await admin.previewRetry(name, { all: true })).toEqual({ total: 3 });
  expect(await admin.previewRetry(name, { state: 'retrying' })).toEqual({ total: 0 });
  expect(await admin.previewRetry(name, { state: 'retrying', group: 'slow' })).toEqual({ total: 3 });
  expect(await admin.retryKeys(name, { group: 'one', search: 'eu-' })).toMatchObject({ total: 2, done: 2 });
  expect(await statesOf('eu-1')).toEqual(['ready', 'failed', 'retrying']);
  expect(await statesOf('us-1')).toEqual(['failed', 'failed', 'retrying']);
  expect(await admin.retryKeys(name, { state: 'failed' })).toMatchObject({ total: 3, done: 3 });
  expect(await statesOf('us-1')).toEqual(['ready', 'ready', 'retrying']);
  const retries = (await destination.list('history')).filter(({ type }) => type === 'retry');
  expect(retries.map(({ by }) => by)).toEqual(Array(6).fill(expect.stringContaining('127.0.0.1')));
});

test('a skip passes one gap of each key, and says which failed messages found no room', async () => {
  const destination = await createDestination(a, {
    ...NUMBERED,
    maxDeadLetterBytes: '1B',
    groups: { default: ONCE },
  });
  const { name } = destination;
  await publish(destination, ['x', 'y'], 1);
  await fail(destination, 'default', 2);
  await publish(destination, ['gappy'], 2, 4);
  expect(await admin.previewSkip(name, { all: true })).toEqual({ total: 3 });
  expect(await admin.previewSkip(name, { group: 'default' })).toEqual({ total: 2 });
  expect(await admin.skipKeys(name, { state: 'waiting' })).toMatchObject({ total: 1, done: 1 });
  expect(await destination.key('gappy')).toMatchObject({ next: 3, held: 1 });
  expect(await keysIn(destination, 'failed')).toEqual(['x', 'y']);

  const { code, out, err } = await cli('skip', name, '--state', 'failed', '--yes');
  expect([code, out.trim()]).toEqual([1, 'Skipped 1 key.']);
  expect(err).toContain('Left 1 key, because the dead letters are full');
  expect(await destination.deadLetters()).toMatchObject([{ reason: 'skipped', group: 'default' }]);
  expect(await keysIn(destination, 'failed')).toHaveLength(1);
});

test('a job retries each key once, although they fail again at once and its node is lost', async () => {
  const count = 1500;
  const destination = await createDestination(a, { ...NUMBERED, history: {}, groups: { default: ONCE } });
  const worker = await subscribeRaw(b, destination.filter());
  const refuseAll = async () => {
    for (const _ of range(1, count)) worker.acknowledge(await worker.message(), 0x80);
  };
  const allFailed = () =>
    eventually(async () => (await admin.previewRetry(destination.name, { all: true })).total === count);
  await publish(destination, range(1, count).map(String), 1);
  await refuseAll();
  await allFailed();

  const doomed = await startNode({ redis: cluster.redis, nodeTimeout: '1s' });
  const { status, body } = await destination.on(doomed).post('retry', { state: 'failed' });
  expect([status, body.total]).toEqual([202, count]);
  const first = await worker.message();
  await doomed.kill();
  worker.acknowledge(first, 0x80);
  for (const _ of range(2, count)) worker.acknowledge(await worker.message(), 0x80);
  expect(await finished(body.id)).toMatchObject({ action: 'retry', total: count, done: count, left: 0 });
  await allFailed();
  const retries = (await destination.list('history')).filter(({ type }) => type === 'retry');
  expect([retries.length, new Set(retries.map(({ key }) => key)).size]).toEqual([count, count]);
  expect(retries.every(({ by }) => by.includes('127.0.0.1'))).toBe(true);
});

test('a job skips one gap of each key, although each then waits at another', async () => {
  const destination = await createDestination(a, { ...NUMBERED, partitions: 2 });
  await publish(destination, range(1, 1100).map(String), 2, 4);
  const { code, out } = await cli('skip', destination.name, '--all', '--yes', '--json');
  expect([code, JSON.parse(out)]).toMatchObject([0, { id: expect.any(String), total: 1100, done: 1100 }]);
  expect(await destination.stats()).toMatchObject({ skipped: 1100, held: 1100 });
});

test('the commands count first, show waiting payloads, and know a key that was never seen', async () => {
  const destination = await createDestination(a, { ...NUMBERED, groups: { default: ONCE } });
  const { name } = destination;
  await publish(destination, ['k'], 1, 3);
  await fail(destination, 'default', 1);
  const [bare, mixed, dry, unasked, messages, unseen] = await Promise.all([
    cli('retry', name),
    cli('retry', name, 'k', '--dry-run'),
    cli('retry', name, '--all', '--dry-run'),
    cli('retry', name, '--state', 'failed'),
    cli('messages', name, 'k'),
    cli('keys', name, 'NEVER-SEEN'),
  ]);
  expect([bare.code, mixed.code, dry.code, unasked.code]).toEqual([2, 2, 0, 2]);
  expect(dry.out).toContain('This would retry 1 key.');
  expect(unasked.err).toMatch(/would retry 1 key.*--yes/s);
  expect(messages.out).toMatch(/k +1 +released .*\{"n":1\}\nk +3 +held .*\{"n":3\}/);
  expect(unseen.out).toContain('never seen');
  expect(unseen.out).not.toContain('idle');
  expect(await destination.key('k')).not.toHaveProperty('unknown');
  expect(await keysIn(destination, 'failed')).toEqual(['k']);
});

test('failures, timeouts, diversions and dead letters are logged, without what may quote a payload', async () => {
  const destination = await createDestination(a, {
    ...NUMBERED,
    gapTimeout: '20ms',
    onGap: 'dead-letter',
    groups: { default: ONCE },
  });
  await publish(destination, ['failing'], 1);
  await fail(destination, 'default', 1);
  await publish(destination, ['invalid'], 'SECRET');
  await publish(destination, ['gappy'], 2);
  const lines = () => [...a.logs, ...b.logs].filter((line) => line.destination === destination.name);
  await eventually(() =>
    expect(
      lines()
        .map(({ level, event, key, reason }) => [level, event, key, reason].join(' ').trim())
        .sort(),
    ).toEqual([
      '40 dead-letter gappy gap',
      '40 dead-letter invalid invalid',
      '40 diverted gappy',
      '40 halt failing',
      '40 timeout gappy',
    ]),
  );
  expect(JSON.stringify([a.logs, b.logs])).not.toContain('SECRET');
});
