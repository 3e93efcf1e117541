import {
  command,
  connect,
  createDestination,
  NUMBERED,
  numbered,
  startCluster,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

const TIMED = { ...NUMBERED, mode: 'best-effort', sequenceType: 'timestamp', maxRows: 100 };

/** With `maxRows`, all that is held is sorted when the group is free, so no test depends on a window's length. */
async function setUp(settings) {
  const destination = await createDestination(a, { ...TIMED, ...settings });
  const publisher = await connect(a);
  const send = (...times) => publisher.publishAll(destination.topic('k'), numbered(...times));
  return { destination, publisher, send };
}

/** The times that the consumer is given, in order, when the values all wait behind an earlier message. */
async function sorted(settings, literals) {
  const { destination, publisher, send } = await setUp(settings);
  await send('1970-01-01T00:00:00Z');
  await destination.until('k', 'ready');
  await publisher.publishAll(
    destination.topic('k'),
    literals.map((literal) => `{"n":${literal}}`),
  );
  const [, ...messages] = await (await subscribe(b, destination.filter())).inbox.take(literals.length + 1);
  return messages.map(({ properties }) => properties['seriatim-sequence']);
}

test('seconds with a fraction are sorted in their window', async () => {
  const { destination, send } = await setUp({ maxRows: undefined, window: '1s' });
  const consumer = await subscribe(b, destination.filter());
  await send(1700000000.75, 1700000000.25);
  expect(await consumer.numbers(2)).toEqual([1700000000.25, 1700000000.75]);
});

test('every unit and ISO 8601 are sorted together, to the microsecond', async () => {
  const literals = [
    '1700000001',
    '"2023-11-14T23:13:20.75+01:00"',
    '"1700000000500"',
    '1700000000000002999',
    '1700000000000001',
    '"1700000000.25"',
  ];
  expect(await sorted({}, literals)).toEqual(
    ['20.000001', '20.000002', '20.250', '20.500', '20.750', '21.000'].map(
      (seconds) => `2023-11-14T22:13:${seconds}Z`,
    ),
  );
});

test.for(['datetime', 'timestamp'])('timeZone reads a %s that has no offset', async (sequenceType) => {
  const literals = ['"2026-05-04T10:00:02"', '"2026-05-04T10:00:01"', '"2026-05-04T08:00:01.5Z"'];
  expect(await sorted({ sequenceType, timeZone: 'Europe/Berlin' }, literals)).toEqual([
    '2026-05-04T08:00:01.000Z',
    '2026-05-04T08:00:01.500Z',
    '2026-05-04T08:00:02.000Z',
  ]);
});

test('the second pass through the repeated hour of autumn is delivered as late', async () => {
  const { destination, send } = await setUp({ timeZone: 'Europe/Berlin' });
  const consumer = await subscribe(b, destination.filter());
  const lateness = [];
  for (const time of ['02:10', '02:50', '02:10', '02:40', '03:00']) {
    await send(`2026-10-25T${time}`);
    lateness.push((await consumer.inbox.next()).properties['seriatim-late']);
  }
  expect(lateness).toEqual([undefined, undefined, 'true', 'true', undefined]);
});

test.for([
  ['number', 1700000000.75, 'sequenceType: timestamp', { sequenceType: 'timestamp' }],
  ['datetime', 1700000000, 'sequenceType: timestamp', { sequenceType: 'timestamp' }],
  ['datetime', '2026-05-04T10:00:02', 'timeZone', { timeZone: 'Europe/Berlin' }],
])(
  'as a %s, %s is refused with the advice %s, and is redriven once that is taken',
  async ([sequenceType, time, advice, cure]) => {
    const { destination, publisher } = await setUp({ sequenceType });
    const reason = expect.stringContaining(`${advice} would accept it`);
    const answers = [];
    publisher.mqtt.on('packetreceive', (packet) => answers.push(packet));
    await expect(publisher.publish(destination.topic('k'), { n: time })).rejects.toMatchObject({
      code: 0x99,
    });
    expect(answers).toMatchObject([{ properties: { reasonString: reason } }]);
    expect(await destination.on(b).deadLetters()).toMatchObject([{ reason: 'invalid', detail: reason }]);

    const { body: settings } = await b.api('GET', destination.path);
    expect((await b.api('PUT', destination.path, { ...settings, ...cure })).status).toBe(200);
    await destination.on(b).post('dead-letters/redrive');
    expect(await (await subscribe(a, destination.filter())).numbers(1)).toEqual([time]);
  },
);

test('a key is reset to a time by its number of microseconds', async () => {
  const { destination, send } = await setUp({ onLate: 'dead-letter' });
  const consumer = await subscribe(b, destination.filter());
  expect((await destination.on(b).post(`keys/k/reset?next=${2 ** 53}`)).status).toBe(400);
  expect((await destination.on(b).post('keys/k/reset?next=1700000000500000')).status).toBe(200);
  await send(1700000000.25, 1700000000.5);
  expect(await consumer.numbers(1)).toEqual([1700000000.5]);
  expect(await destination.deadLetters()).toMatchObject([{ reason: 'late', sequence: 1700000000250000 }]);
});

test('the API and the commands show a time as a time', async () => {
  const { destination, send } = await setUp({
    onLate: 'dead-letter',
    groups: { default: { maxAttempts: 1 } },
  });
  const [early, late] = ['2023-11-14T22:13:20.250Z', '2023-11-14T22:13:20.750Z'];
  await send(1700000000.75);
  const [claimed] = (await destination.post('claim', { wait: '10s' })).body.items;
  expect(claimed.sequence).toBe(late);
  await a.api('POST', '/nack', { token: claimed.token, reason: 'no' });
  await send(1700000000.25);

  const seen = destination.on(b);
  const failed = { sequence: 1700000000750000, sequenceTime: late };
  expect((await seen.key('k')).groups.default).toMatchObject(failed);
  expect(await seen.list('messages')).toMatchObject([failed]);
  expect(await seen.deadLetters()).toMatchObject([{ sequence: 1700000000250000, sequenceTime: early }]);
  expect((await command(b, 'dead-letters', destination.name)).out).toContain(early);
  for (const args of [['keys', destination.name], ['status']])
    expect((await command(b, ...args)).out).toContain(`failed on ${late}`);
});
