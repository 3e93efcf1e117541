import {
  connect,
  createDestination,
  eventually,
  NUMBERED,
  numbered,
  numbers,
  startCluster,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

async function setUp(settings) {
  const destination = await createDestination(a, { ...NUMBERED, ...settings });
  const consumer = await subscribe(b, destination.filter());
  const publisher = await connect(a);
  const send = (key, ...sequence) => publisher.publishAll(destination.topic(key), numbered(...sequence));
  return { destination, consumer, send };
}

test.for([
  { arrives: [1, 3, 4, 2], seen: [1, 2, 3, 4], settings: {} },
  { arrives: [20, 10, 15], seen: [10, 15, 20], settings: { start: 10, increment: 5 } },
  { arrives: [2, 0, 1], seen: [0, 1, 2], settings: { start: 0 } },
])('$arrives is handed over as $seen', async ({ arrives, seen, settings }) => {
  const { consumer, send } = await setUp(settings);
  await send('k', ...arrives);
  expect(await consumer.numbers(seen.length)).toEqual(seen);
});

test('the largest sequence numbers keep every digit', async () => {
  const last = Number.MAX_SAFE_INTEGER;
  const { consumer, send } = await setUp({ start: last - 2 });
  await send('k', last, last - 2, last - 1);
  const sequences = (await consumer.inbox.take(3)).map(({ properties }) => properties['seriatim-sequence']);
  expect(sequences).toEqual([last - 2, last - 1, last].map(String));
});

test('a key without its first message waits, and holds up no other', async () => {
  const { destination, consumer, send } = await setUp();
  await send('k', 2, 3, 4);
  await send('marker', 1);
  expect((await consumer.inbox.next()).topic).toBe(destination.topic('marker'));
  expect(await destination.on(b).key('k')).toMatchObject({ key: 'k', state: 'waiting', next: 1, held: 3 });
  await send('k', 1);
  expect(await consumer.numbers(4)).toEqual([1, 2, 3, 4]);
});

test('duplicates are acknowledged, dropped and counted', async () => {
  const { destination, consumer, send } = await setUp();
  await send('k', 1, 2, 2, 1, 4, 4, 3);
  await send('k', 5);
  expect(await consumer.numbers(5)).toEqual([1, 2, 3, 4, 5]);
  expect(await destination.stats()).toMatchObject({ duplicates: 3, deadLetters: 0 });
});

test('an ordinary subscriber still sees arrival order, duplicates included', async () => {
  const { destination, send } = await setUp();
  const subscriber = await subscribe(b, destination.topic('#'));
  await send('k', 3, 1, 1, 2);
  expect(await subscriber.numbers(4)).toEqual([3, 1, 1, 2]);
});

test('a timed-out gap halts until an operator skips it, and its message is then late', async () => {
  const { destination, consumer, send } = await setUp({ gapTimeout: '200ms', onGap: 'halt' });
  await send('k', 1, 2, 3, 4, 6);
  expect(await consumer.numbers(4)).toEqual([1, 2, 3, 4]);
  await eventually(async () =>
    expect(await destination.key('k')).toMatchObject({ state: 'timed-out', held: 1 }),
  );
  expect(consumer.inbox.waiting).toEqual([]);

  expect((await destination.on(b).skip('k')).status).toBe(200);
  expect((await consumer.inbox.next()).properties).toMatchObject({
    'seriatim-sequence': '6',
    'seriatim-missing': '5',
  });
  await send('k', 5, 7);
  expect(await consumer.numbers(1)).toEqual([7]);
  expect(await destination.deadLetters()).toMatchObject([
    { key: 'k', reason: 'late', sequence: 5, topic: destination.topic('k') },
  ]);
});

test('a timed-out key goes on when the missing message comes', async () => {
  const { destination, consumer, send } = await setUp({ gapTimeout: '100ms' });
  await send('k', 2);
  await eventually(async () => expect((await destination.key('k')).state).toBe('timed-out'));
  await send('k', 1);
  expect(await consumer.numbers(2)).toEqual([1, 2]);
  await eventually(async () => expect((await destination.key('k')).state).toBe('idle'));
});

test('onGap skip goes on after the timeout and names what is missing', async () => {
  const { consumer, send } = await setUp({ gapTimeout: '200ms', onGap: 'skip' });
  const sentAt = performance.now();
  await send('k', 1, 5, 6);
  const messages = await consumer.inbox.take(3);
  // Redis's clock is read in whole milliseconds.
  expect(performance.now() - sentAt).toBeGreaterThanOrEqual(199);
  expect(numbers(messages)).toEqual([1, 5, 6]);
  expect(messages.map(({ properties }) => properties['seriatim-missing'])).toEqual([
    undefined,
    '2-4',
    undefined,
  ]);
});

test('skipping a key that has no gap is a conflict', async () => {
  const { destination, consumer, send } = await setUp();
  await send('k', 1);
  expect((await destination.skip('k')).status).toBe(409);
  await send('k', 2);
  expect(await consumer.numbers(2)).toEqual([1, 2]);
});
