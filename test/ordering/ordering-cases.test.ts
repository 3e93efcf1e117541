// The known answers for ordering that standard.test.ts, fifo.test.ts and best-effort.test.ts do not have.
// Messages go in on one node and come out on another.
import {
  connect,
  createDestination,
  eventually,
  NUMBERED,
  numbered,
  numbers,
  range,
  startCluster,
  subscribe,
  subscribeRaw,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

const withProperties = (userProperties) => ({ properties: { userProperties } });

async function open(settings) {
  const destination = await createDestination(a, { ...NUMBERED, ...settings });
  const publisher = await connect(a);
  const send = (payloads, key = 'k', options = {}) =>
    publisher.publishAll(destination.topic(key), payloads, options);
  return { destination, send, publisher, work: (group) => subscribe(b, destination.filter(group)) };
}

test('onGap dead-letter: 1 3 4, a timeout, 5 2; then a reset and a redrive bring the rest', async () => {
  const { destination, send, work } = await open({ gapTimeout: '100ms', onGap: 'dead-letter' });
  const worker = await work();
  await send(numbered(1, 3, 4));
  await destination.until('k', 'diverted');
  await send(numbered(5));
  await send(numbered(2));
  expect(await worker.numbers(1)).toEqual([1]);
  expect((await destination.deadLetters()).map(({ reason, sequence }) => `${reason} ${sequence}`)).toEqual([
    'gap 3',
    'gap 4',
    'gap 5',
    'gap 2',
  ]);

  expect((await destination.post('dead-letters/redrive')).body).toMatchObject({
    done: 0,
    left: 4,
    problem: expect.stringContaining('reset'),
  });
  await destination.post('keys/k/reset', { next: 2 });
  expect((await destination.post('dead-letters/redrive')).body).toMatchObject({
    state: 'completed',
    done: 4,
  });
  expect(await worker.numbers(4)).toEqual([2, 3, 4, 5]);
});

test('start {wait}: 8 7 9 within the wait', async () => {
  const { send, work } = await open({ start: { wait: '500ms' } });
  const worker = await work();
  await send(numbered(8, 7, 9));
  expect(await worker.numbers(3)).toEqual([7, 8, 9]);
});

test('start {when} and end {when}: a sequence may start anywhere, and then again', async () => {
  const { send, work } = await open({ start: { when: 'json:first' }, end: { when: 'json:last' } });
  await send([{ n: 42, last: true }, { n: 41 }, { n: 40, first: true }, { n: 8 }, { n: 7, first: true }]);
  expect(await (await work()).numbers(5)).toEqual([40, 41, 42, 7, 8]);
});

test('end 3: 1 2 3, a resent 1, and then 1 2 with other content', async () => {
  const { destination, send, work } = await open({ end: 3 });
  await send([...numbered(1, 2, 3, 1), { n: 1, lap: 2 }, { n: 2, lap: 2 }]);
  expect((await (await work()).texts(5)).slice(2)).toEqual(['{"n":3}', '{"n":1,"lap":2}', '{"n":2,"lap":2}']);
  expect((await destination.stats()).duplicates).toBe(1);
});

test('end {idle}: a quiet key is forgotten, and may start again with other content', async () => {
  const { destination, send, work } = await open({ end: { idle: '100ms' } });
  await send(numbered(1, 2));
  await eventually(async () => (await destination.stats()).rememberedKeys === 0);
  await send([{ n: 1 }, { n: 1, lap: 2 }]);
  expect(await (await work()).texts(3)).toEqual(['{"n":1}', '{"n":2}', '{"n":1,"lap":2}']);
});

test('end {idle}: once dedupWindow has passed, the same content starts the key again', async () => {
  const { destination, send, work } = await open({ end: { idle: '100ms' }, dedupWindow: '1ms' });
  await send(numbered(1, 2));
  await eventually(async () => (await destination.stats()).rememberedKeys === 0);
  await eventually(async () => {
    await send(numbered(1));
    return (await destination.stats()).accepted === 3;
  });
  expect(await (await work()).numbers(3)).toEqual([1, 2, 1]);
});

test('release complete, end 3: 1 3, and later 2', async () => {
  const { destination, send, work } = await open({ release: 'complete', end: 3 });
  const worker = await work();
  await send(numbered(1, 3));
  expect(await destination.key('k')).toMatchObject({ state: 'waiting', held: 2, gap: { from: 2, to: 2 } });
  await send(numbered(2));
  expect(await worker.numbers(3)).toEqual([1, 2, 3]);
});

test('previous, start 0: (4 after 2) (0) (2 after 1) (1 after 0)', async () => {
  const { send, work } = await open({ start: 0, previous: 'json:after' });
  await send([{ n: 4, after: 2 }, { n: 0 }, { n: 2, after: 1 }, { n: 1, after: 0 }]);
  expect(await (await work()).numbers(4)).toEqual([0, 1, 2, 4]);
});

test('start 0: 0, void 1, 3, 2', async () => {
  const { send, work } = await open({ start: 0 });
  await send(numbered(0));
  await send(numbered(1), 'k', withProperties({ 'seriatim-void': 'true' }));
  await send(numbered(3, 2));
  expect(await (await work()).numbers(3)).toEqual([0, 2, 3]);
});

test('a booking splits: A0; A1 after B:0; A2; B1; B0 after A:0', async () => {
  const { destination, send } = await open({ start: 0 });
  const worker = await subscribeRaw(b, destination.filter());
  const name = ({ properties }) => properties['seriatim-key'] + properties['seriatim-sequence'];
  await send(numbered(0), 'A');
  await send(numbered(1), 'A', withProperties({ 'seriatim-after': 'B:0' }));
  await send(numbered(2), 'A');
  await send(numbered(1), 'B');
  await send(numbered(0), 'B', withProperties({ 'seriatim-after': 'A:0' }));

  for (const [expected, waiter, after] of [
    ['A0', 'B', 'A:0'],
    ['B0', 'A', 'B:0'],
  ]) {
    const message = await worker.message();
    expect(name(message)).toBe(expected);
    expect(await destination.key(waiter)).toMatchObject({ state: 'waiting', groups: { default: { after } } });
    worker.acknowledge(message);
  }
  const together = [await worker.message(), await worker.message()];
  expect(together.map(name).sort()).toEqual(['A1', 'B1']);
  worker.acknowledge(together.find((message) => name(message) === 'A1'));
  expect(name(await worker.message())).toBe('A2');
});

test('a wait for another key times out like a gap, and can be skipped', async () => {
  const { destination, send, work } = await open({ gapTimeout: '50ms' });
  await send(numbered(1), 'k', withProperties({ 'seriatim-after': 'never:1' }));
  await destination.until('k', 'timed-out');
  expect((await destination.skip('k')).status).toBe(200);
  expect(await (await work()).numbers(1)).toEqual([1]);
});

test.for([
  ['void', {}, ({ send }) => send(numbered(1), 'target', withProperties({ 'seriatim-void': 'true' }))],
  ['filtered out', {}, ({ send }) => send(numbered(1), 'target/unwanted')],
  [
    'skipped',
    {},
    ({ send, destination }) => send(numbered(2), 'target/unwanted').then(() => destination.skip('target')),
  ],
  ['of a key that has ended', { end: 1 }, ({ send }) => send(numbered(1), 'target/unwanted')],
])('a target that is %s counts as settled', async ([, settings, dispose]) => {
  const opened = await open({ ...settings, groups: { default: { topics: ['+/+'] } } });
  await dispose(opened);
  await opened.send(numbered(1), 'k', withProperties({ 'seriatim-after': 'target:1' }));
  expect((await (await opened.work()).inbox.next()).properties['seriatim-key']).toBe('k');
});

test('onLate discard counts a number below the start, and onLate deliver flags it', async () => {
  const discarding = await open({ start: 5, onLate: 'discard' });
  await discarding.send(numbered(4, 5));
  expect(await (await discarding.work()).numbers(1)).toEqual([5]);
  expect(await discarding.destination.stats()).toMatchObject({ discarded: 1, deadLetters: 0 });

  const delivering = await open({ start: 5, onLate: 'deliver' });
  await delivering.send(numbered(5, 4));
  const messages = await (await delivering.work()).inbox.take(2);
  expect(numbers(messages)).toEqual([5, 4]);
  expect(messages.map(({ properties }) => properties['seriatim-late'])).toEqual([undefined, 'true']);
});

test('maxRows 3: 1 2 3 5 7 8 are held; 4 and 6 come while 1 2 3 are worked on', async () => {
  const { destination, send } = await open({ mode: 'best-effort', maxRows: 3 });
  const worker = await subscribeRaw(b, destination.filter());
  await send(numbered(0));
  const primer = await worker.message();
  await send(numbered(8, 2, 5, 1, 7, 3));
  worker.acknowledge(primer);
  const seen = [];
  for (const _ of range(1, 8)) {
    const message = await worker.message();
    if (seen.length === 0) await send(numbered(6, 4));
    seen.push([...numbers([message]), (await destination.key('k')).held]);
    worker.acknowledge(message);
  }
  expect(seen).toEqual([
    [1, 5],
    [2, 5],
    [3, 5],
    [4, 2],
    [5, 2],
    [6, 2],
    [7, 0],
    [8, 0],
  ]);
});

test('two groups: billing fails on 2 until it halts, and goes on after a retry', async () => {
  const { destination, send, work } = await open({
    groups: { audit: {}, billing: { maxAttempts: 3, backoff: '10ms' } },
  });
  const billing = await subscribeRaw(b, destination.filter('billing'));
  await send(numbered(1, 2, 3));
  const answer = async (reasonCode) => {
    const message = await billing.message();
    billing.send({
      cmd: 'puback',
      messageId: message.packet.messageId,
      reasonCode,
      ...(reasonCode && { properties: { reasonString: 'no such card' } }),
    });
    return numbers([message])[0];
  };
  expect([await answer(0), await answer(0x80), await answer(0x80), await answer(0x80)]).toEqual([1, 2, 2, 2]);
  expect(await (await work('audit')).numbers(3)).toEqual([1, 2, 3]);
  await destination.until('k', 'failed');
  expect((await destination.key('k')).groups.billing).toMatchObject({
    attempts: 3,
    sequence: 2,
    lastError: 'no such card',
  });
  await destination.post('keys/k/retry');
  expect([await answer(0), await answer(0)]).toEqual([2, 3]);
});

test('stamp numbers each key from start by increment, until end', async () => {
  const destination = await createDestination(a, { stamp: true, start: 10, increment: 5, end: 20 });
  await (await connect(a)).publishAll(destination.topic('k'), range(1, 4));
  const messages = await (await subscribe(b, destination.filter())).inbox.take(4);
  expect(messages.map(({ properties }) => properties['seriatim-sequence'])).toEqual(['10', '15', '20', '10']);
});

test('a repeated id is a duplicate within the window, and new after it', async () => {
  const destination = await createDestination(a, { id: 'json:n', dedupWindow: '1s' });
  const [publisher, worker] = [await connect(a), await subscribe(b, destination.filter())];
  await publisher.publishAll(destination.topic('k'), numbered(1, 1, 2, 1));
  expect(await worker.numbers(2)).toEqual([1, 2]);
  expect(await destination.stats()).toMatchObject({ accepted: 2, duplicates: 2 });
  await eventually(async () => {
    await publisher.publish(destination.topic('k'), { n: 1 });
    return (await destination.stats()).accepted === 3;
  });
});

test('a group is given only its topics, and a gap in the others still holds it', async () => {
  const { destination, publisher, work } = await open({
    groups: { all: {}, paid: { topics: ['+/+/paid'] } },
  });
  for (const [n, kind] of [
    [1, 'paid'],
    [3, 'paid'],
  ])
    await publisher.publish(destination.topic(`k/${kind}`), { n });
  expect((await destination.key('k')).groups.paid.backlog).toBe(1);
  await publisher.publish(destination.topic('k/shipped'), { n: 2 });
  expect(await (await work('paid')).numbers(2)).toEqual([1, 3]);
  expect(await (await work('all')).numbers(3)).toEqual([1, 2, 3]);
});

test('an expired message becomes a dead letter, and its number counts as filled', async () => {
  const { destination, send, work } = await open({});
  await send(numbered(2), 'k', { properties: { messageExpiryInterval: 1 } });
  await eventually(async () => (await destination.stats()).oldestMs > 1000);
  await send(numbered(1, 3));
  const [, third] = await (await work()).inbox.take(2);
  expect([third.text, third.properties['seriatim-missing']]).toEqual(['{"n":3}', undefined]);
  expect(await destination.deadLetters()).toMatchObject([{ reason: 'expired', sequence: 2 }]);
});

test('with partitions, every key keeps its order, and a consumer with room for one reaches them all', async () => {
  const { destination, send } = await open({ partitions: 8 });
  const worker = await subscribe(b, destination.filter(), { properties: { receiveMaximum: 1 } });
  await Promise.all(range(1, 30).map((key) => send(numbered(3, 1, 2), `k${key}`)));
  const messages = await worker.inbox.take(90);
  for (const key of range(1, 30))
    expect(numbers(messages.filter(({ topic }) => topic.endsWith(`/k${key}`)))).toEqual([1, 2, 3]);
});
