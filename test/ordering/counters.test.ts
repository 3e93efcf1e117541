// Counters that restart, end and wrap. A message is written as a boot or lap and a number: `b3`. With `!` it is a birth.
import {
  connect,
  createDestination,
  NUMBERED,
  range,
  startCluster,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

const payloadOf = (word) => ({
  word,
  boot: word[0],
  n: Number.parseInt(word.slice(1), 10),
  birth: word.endsWith('!'),
});
const series = (letter, from, to) =>
  range(from, to)
    .map((n) => `${letter}${n}`)
    .join(' ');

/** Messages are sent through the two nodes in turn. */
async function setUp(settings) {
  const destination = await createDestination(a, { ...NUMBERED, ...settings });
  const consumer = await subscribe(b, destination.filter());
  const publishers = [await connect(a), await connect(b)];
  return {
    destination,
    consumer,
    publishers,
    async send(words) {
      for (const [index, word] of words.split(' ').entries())
        await publishers[index % 2].publish(destination.topic('k'), payloadOf(word));
    },
    /** A delivery that names missing numbers follows them in brackets. */
    async expectDelivered(words) {
      const messages = await consumer.inbox.take(words.split(' ').length);
      const shown = messages.map(({ packet, properties: { 'seriatim-missing': missing } }) => {
        return `${missing ? `[${missing}]` : ''}${JSON.parse(packet.payload).word}`;
      });
      expect(shown.join(' ')).toBe(words);
    },
    async letters() {
      const letters = await destination.deadLetters();
      return letters.map(({ reason, payload }) => `${reason} ${JSON.parse(payload).word}`);
    },
  };
}

const follow = { onRestart: 'follow' };
const birth = { start: { when: 'json:birth' } };
const epoch = { epoch: 'json:boot' };

test.for([
  [{}, 'a1 a2 a3 b1 b2 b3 b4', 'a1 a2 a3 b4', ['conflict b1', 'conflict b2', 'conflict b3']],
  [{}, 'a1 a2 a1 a2 a4 a4 a3', 'a1 a2 a3 a4', []],
  [follow, 'a1 a2 a3 b1 b2 b3 b4', 'a1 a2 a3 b1 b2 b3 b4', []],
  [follow, 'a1 a2 a3 b2 b1 a3 b3', 'a1 a2 a3 b1 b2 b3', []],
  [follow, 'a1 a2 a4 b1 b2', 'a1 a2 [3]a4 b1 b2', []],
  [birth, 'a0! a1 a2 b0! b1', 'a0! a1 a2 b0! b1', []],
  [birth, 'a0! a1 a0! a2 b7! b8', 'a0! a1 a2 b7! b8', []],
  [{ ...birth, ...follow }, 'a0! a1 b1 b0! b2', 'a0! a1 b0! b1 b2', []],
  [{ end: 3 }, 'a1 a2 a3 a3 b1 b2 b3', 'a1 a2 a3 b1 b2 b3', []],
  [{ end: 3 }, 'a1 a2 b1 a3', 'a1 a2 a3', ['conflict b1']],
  [epoch, 'x1 x2 c2 c1 x3 x2 c3', 'x1 x2 c1 c2 c3', ['late x3']],
  [{ start: 0, wrap: 7 }, `${series('a', 0, 6)} b0 a7 b1`, `${series('a', 0, 7)} b0 b1`, []],
  [{ start: 65534, wrap: { after: 65535, to: 1 } }, 'b1 a65535 a65534 a65535 b2', 'a65534 a65535 b1 b2', []],
  [
    { start: 0, wrap: 255, gapTimeout: '1s', onGap: 'skip' },
    `${series('a', 0, 254)} ${series('b', 0, 9)}`,
    `${series('a', 0, 254)} [255]${series('b', 0, 9)}`,
    [],
  ],
])(
  'with %j, case %# is delivered in order or explained',
  async ([settings, arrives, delivered, setAside]) => {
    const { destination, send, expectDelivered, letters } = await setUp(settings);
    await send(arrives);
    await expectDelivered(delivered);
    expect(await letters()).toEqual(setAside);
    expect(await destination.stats()).toMatchObject({ accepted: delivered.split(' ').length });
  },
);

test('a message that overtook the end takes its place in the next sequence when it is redriven', async () => {
  const { destination, send, expectDelivered, letters } = await setUp({ end: 3 });
  await send('a1 a2 b1 a3 b2 b3');
  await destination.post('dead-letters/redrive', {});
  await expectDelivered('a1 a2 a3 b1 b2 b3');
  expect(await letters()).toEqual([]);
});

test('a key that is waiting for a wrap goes on when wrap is added', async () => {
  const { destination, send, expectDelivered } = await setUp({ start: 6 });
  await send('a6 a7');
  await expectDelivered('a6 a7');
  const settings = { ...NUMBERED, topics: [destination.topic('#')], start: 6, wrap: 7 };
  expect(await b.api('PUT', destination.path, settings)).toMatchObject({ status: 200 });
  await send('b1 b0 a7 b3');
  await expectDelivered('b0 b1');

  const refusal = await b.api('PUT', destination.path, { ...settings, wrap: 15 });
  expect(refusal.status).toBe(409);
  expect(JSON.stringify(refusal.body)).toContain('Changing wrap');
});

test('a reset frees a best-effort key from one number far in the future', async () => {
  const { destination, send, expectDelivered, letters } = await setUp({
    mode: 'best-effort',
    window: '1ms',
    onLate: 'dead-letter',
  });
  await send('a1700000000000');
  await expectDelivered('a1700000000000');
  await send('a1700000001');
  expect(await destination.on(b).post('keys/k/reset', {})).toMatchObject({ status: 200 });
  await send('a1700000002');
  await expectDelivered('a1700000002');
  expect(await letters()).toEqual(['late a1700000001']);
});

test.for([1, 4])(
  'with idScope: key and %i partitions, twenty devices may each send id 1',
  async (partitions) => {
    const settings = { mode: 'fifo', sequence: undefined, id: 'json:id', idScope: 'key', partitions };
    const { destination, consumer, publishers } = await setUp(settings);
    for (const publisher of publishers)
      for (const device of range(1, 20)) await publisher.publish(destination.topic(`d${device}`), { id: 1 });
    await consumer.inbox.take(20);
    expect(await destination.stats()).toMatchObject({ accepted: 20, duplicates: 20 });
  },
);

test('with onInvalid: discard, plain text beside JSON never fills the dead letters', async () => {
  const { destination, send, expectDelivered } = await setUp({
    onInvalid: 'discard',
    maxDeadLetterBytes: '1KB',
  });
  const subscriber = await subscribe(b, destination.topic('k'));
  const device = await connect(a, { protocolVersion: 4 });
  await device.publishAll(destination.topic('k'), Array(100).fill('online'));
  await send('a2 a1');
  await expectDelivered('a1 a2');
  await subscriber.inbox.take(102);
  expect(await destination.stats()).toMatchObject({ invalid: 100, discarded: 100, deadLetters: 0 });
});
