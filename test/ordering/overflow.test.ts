import {
  connectRaw,
  createDestination,
  eventually,
  NUMBERED,
  range,
  startCluster,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

/** How many of these numbers the destination took before it refused one. */
async function taken(destination, key, numbers, properties) {
  const { body } = await a.api(
    'POST',
    '/publish',
    numbers.map((n) => ({ topic: destination.topic(key), payload: { n }, properties })),
  );
  return body.results.filter(({ status }) => status === 'stored').length;
}

test('from 70% of the limit only the largest backlog is refused, until it drains', async () => {
  const destination = await createDestination(a, { key: 'topic:1', maxMessages: 100 });
  expect(await taken(destination, 'hog', range(1, 100))).toBe(70);
  for (const key of range(1, 4)) expect(await taken(destination, `small${key}`, range(1, 5))).toBe(5);
  expect(await taken(destination, 'hog', [71])).toBe(0);
  await (await subscribe(b, destination.filter())).inbox.take(90);
  await eventually(async () => (await taken(destination, 'hog', [71])) === 1);
});

test('a key that is refused for its backlog still gets its next number in', async () => {
  const destination = await createDestination(a, { ...NUMBERED, maxMessages: 100 });
  expect(await taken(destination, 'hog', range(2, 100))).toBe(70);
  expect(await taken(destination, 'hog', [1])).toBe(1);
  expect(await (await subscribe(b, destination.filter())).numbers(71)).toEqual(range(1, 71));
});

test('a full destination finds the number that frees it behind a refused message', async () => {
  const destination = await createDestination(a, { ...NUMBERED, maxMessages: 2 });
  const worker = await subscribe(b, destination.filter());
  const publisher = await connectRaw(a);
  for (const n of [2, 3, 4, 5, 1]) publisher.publish(destination.topic('k'), JSON.stringify({ n }));
  expect(await publisher.closed()).toMatchObject([{ messageId: 1 }, { messageId: 2 }, { reasonCode: 0x97 }]);
  expect(await worker.numbers(3)).toEqual([1, 2, 3]);
});

test('it takes the rest of a complete sequence, and what another key waits for', async () => {
  const complete = await createDestination(a, { ...NUMBERED, maxMessages: 2, release: 'complete', end: 3 });
  expect([
    await taken(complete, 'k', [1, 2]),
    await taken(complete, 'other', [1]),
    await taken(complete, 'k', [3]),
  ]).toEqual([2, 0, 1]);
  const waiting = await createDestination(a, { ...NUMBERED, maxMessages: 1 });
  await taken(waiting, 'k', [1], { 'seriatim-after': 'target:1' });
  expect([await taken(waiting, 'other', [1]), await taken(waiting, 'target', [1])]).toEqual([0, 1]);
});

test('a key beyond maxKeys is refused, and the known ones go on', async () => {
  const destination = await createDestination(a, { ...NUMBERED, maxKeys: 1 });
  expect([
    await taken(destination, 'k', [1]),
    await taken(destination, 'new', [1]),
    await taken(destination, 'k', [2]),
  ]).toEqual([1, 0, 1]);
});
