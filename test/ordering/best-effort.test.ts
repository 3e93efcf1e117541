import { setTimeout as sleep } from 'node:timers/promises';
import {
  connect,
  createDestination,
  NUMBERED,
  numbered,
  numbers,
  startCluster,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

async function setUp(settings) {
  const destination = await createDestination(a, { ...NUMBERED, mode: 'best-effort', ...settings });
  const consumer = await subscribe(b, destination.filter());
  const publisher = await connect(a);
  const send = (key, ...sequence) => publisher.publishAll(destination.topic(key), numbered(...sequence));
  return { destination, consumer, publisher, send };
}

const lateness = (messages) => messages.map(({ properties }) => properties['seriatim-late']);

test("a window's messages are sorted, and ties keep arrival order", async () => {
  const { destination, consumer, publisher } = await setUp({ window: '1s' });
  const payloads = [{ n: 10, id: 'c' }, { n: 9, id: 'b' }, { n: 2 }, { n: 9, id: 'a' }];
  await publisher.publishAll(destination.topic('k'), payloads);
  expect(await consumer.texts(4)).toEqual([2, 1, 3, 0].map((index) => JSON.stringify(payloads[index])));
});

test('during the buffer a lower message still joins, and a higher one waits for the next window', async () => {
  const { consumer, send } = await setUp({ window: '1500ms', buffer: '100%' });
  await send('k', 20, 30, 40);
  // Nothing marks the start of the buffer, so only time can reach it.
  await sleep(1550);
  await send('k', 50, 10);
  expect(await consumer.numbers(4)).toEqual([10, 20, 30, 40]);
  // Had 50 gone with the first window, 45 would follow it.
  await send('k', 45);
  expect(await consumer.numbers(2)).toEqual([45, 50]);
});

test('a message that misses its window is delivered, flagged as late', async () => {
  const { consumer, send } = await setUp({ window: '500ms', buffer: '10%' });
  await send('k', 2, 3, 4);
  const inTime = await consumer.inbox.take(3);
  await send('k', 1);
  const messages = [...inTime, await consumer.inbox.next()];
  expect(numbers(messages)).toEqual([2, 3, 4, 1]);
  expect(lateness(messages)).toEqual([undefined, undefined, undefined, 'true']);
  const [before, late] = messages.slice(2).map(({ properties }) => Number(properties['seriatim-position']));
  expect(late).toBeGreaterThan(before);
});

test('onLate dead-letter sets a late message aside', async () => {
  const { destination, consumer, send } = await setUp({ window: '100ms', onLate: 'dead-letter' });
  await send('k', 2);
  await consumer.inbox.next();
  await send('k', 1, 3);
  expect(await consumer.numbers(1)).toEqual([3]);
  expect(await destination.deadLetters()).toMatchObject([{ key: 'k', reason: 'late', sequence: 1 }]);
});

test('datetimes sort by the instant, whatever their offset', async () => {
  const { consumer, send } = await setUp({ window: '1s', sequenceType: 'datetime' });
  const times = ['2030-01-01T12:00:00+05:00', '2030-01-01T08:00:00Z', '2030-01-01T04:00:00-05:00'];
  await send('k', ...times.toReversed());
  expect(await consumer.numbers(3)).toEqual(times);
});
