import { setImmediate as nextTurn } from 'node:timers/promises';
import { deflateSync, gzipSync } from 'node:zlib';
import { encode as toMsgpack } from '@msgpack/msgpack';
import { connect, createDestination, NUMBERED, startCluster, subscribe } from '@seriatim/testkit/vitest';
import { Encoder } from 'cbor-x';
import protobuf from 'protobufjs';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

async function setUp(settings) {
  const destination = await createDestination(a, { ...NUMBERED, ...settings });
  const consumer = await subscribe(b, destination.filter());
  const publisher = await connect(a);
  const send = (...payloads) => publisher.publishAll(destination.topic('k'), payloads);
  return { destination, consumer, publisher, send };
}

const payloadsOf = (messages) => messages.map(({ packet }) => packet.payload);
const keysOf = (messages) => messages.map(({ properties }) => properties['seriatim-key']);

const Reading = protobuf
  .parse(`syntax = "proto3";
    message Header { string device = 1; }
    message Reading { double level = 1; Header header = 2; uint32 count = 3; }`)
  .root.lookupType('Reading');
const cbor = new Encoder({ useRecords: false });
const reading = (count) => ({ level: Number.NaN, header: { device: 'd7' }, count });

const FORMATS = [
  ['json:header.device', 'json:count', (count) => JSON.stringify(reading(count))],
  ['xml:/r/@device', 'xml:/r', (count) => `<r device="d7">${count}</r>`],
  ['protobuf:2.1', 'protobuf:3', (count) => Reading.encode(reading(count)).finish()],
  ['cbor:header.device', 'cbor:count', (count) => cbor.encode(reading(count))],
  ['msgpack:header.device', 'msgpack:count', (count) => toMsgpack(reading(count))],
  ['bytes:0:text2', 'bytes:2:u16le', (count) => [...Buffer.from('d7'), count % 256, count >> 8]],
];

test.for(FORMATS)(
  '%s and %s order plain, gzip and zlib payloads, which are delivered unchanged',
  async ([key, sequence, encode]) => {
    const { destination, consumer, publisher } = await setUp({ key, sequence, start: 255 });
    const payloads = [Buffer.from, gzipSync, deflateSync].map((pack, index) =>
      pack(Buffer.from(encode(255 + index))),
    );
    const other = await connect(b);
    await publisher.publish(destination.topic('x'), payloads[2]);
    await other.publish(destination.topic('y'), payloads[1]);
    await publisher.publish(destination.topic('z'), payloads[0]);
    const messages = await consumer.inbox.take(3);
    expect(payloadsOf(messages)).toEqual(payloads);
    expect(keysOf(messages)).toEqual(['d7', 'd7', 'd7']);
  },
);

test('gzip of 2 and then of 1 is delivered as 1 and 2, still compressed', async () => {
  const { consumer, send } = await setUp({});
  const [one, two] = ['{"n":1}', '{"n":2}'].map((text) => gzipSync(text));
  await send(two, one);
  expect(payloadsOf(await consumer.inbox.take(2))).toEqual([one, two]);
});

test('a compressed resend is a duplicate only if its bytes are the same', async () => {
  const { destination, send } = await setUp({});
  await send(gzipSync('{"n":1}'), gzipSync('{"n":1}'), gzipSync('{"n":1}', { level: 0 }));
  expect(await destination.on(b).stats()).toMatchObject({ duplicates: 1, deadLetters: 1 });
  expect(await destination.deadLetters()).toMatchObject([{ reason: 'conflict', sequence: 1 }]);
});

test('a payload that inflates beyond the limit is a dead letter, and its publisher goes on', async () => {
  const { destination, consumer, send } = await setUp({});
  await expect(send(gzipSync('{"n":1}'.padEnd(5 * 2 ** 20)))).rejects.toMatchObject({ code: 0x99 });
  expect(await destination.on(b).deadLetters()).toMatchObject([
    { reason: 'invalid', detail: expect.stringContaining('inflates to more than 1 MB') },
  ]);
  await send({ n: 1 });
  expect(await consumer.texts(1)).toEqual(['{"n":1}']);
});

test('publishers whose payloads inflate a lot take turns, and each keeps its order', async () => {
  const destination = await createDestination(a, { key: 'json:key' });
  const publishers = [await connect(a), await connect(a)];
  const lots = ['x', 'y'].map((from) =>
    Array.from({ length: 8 }, (_, n) => gzipSync(JSON.stringify({ key: 'k', from, n }).padEnd(2 ** 20))),
  );
  // The node finds both lots whole when it wakes.
  process.kill(a.pid, 'SIGSTOP');
  const published = lots.map((lot, index) => publishers[index].publishAll(destination.topic('k'), lot));
  await nextTurn();
  process.kill(a.pid, 'SIGCONT');
  await Promise.all(published);

  const delivered = payloadsOf(await (await subscribe(b, destination.filter())).inbox.take(16));
  const [x, y] = lots.map((lot) => lot.map((payload) => delivered.findIndex((each) => each.equals(payload))));
  for (const places of [x, y]) expect(places).toEqual(places.toSorted((one, other) => one - other));
  expect([...x, ...y]).not.toContain(-1);
  expect(Math.max(x[0], y[0])).toBeLessThan(Math.min(x.at(-1), y.at(-1)));
});

test('bytes that only begin like zlib are read as they are', async () => {
  const { consumer, send } = await setUp({ sequence: 'bytes:0:u16be', start: 0x789b });
  const payloads = ['789b00', '789c00', '789d00'].map((bytes) => Buffer.from(bytes, 'hex'));
  await send(...payloads.toReversed());
  expect(payloadsOf(await consumer.inbox.take(3))).toEqual(payloads);
});

test('NaN and Infinity in other fields hold nothing up', async () => {
  const { consumer, send } = await setUp({});
  const payloads = ['{"n":1}', '{"n":2,"temp":NaN}', '{"range":[-Infinity,Infinity],"n":3}'];
  await send(...payloads.toReversed());
  expect(await consumer.texts(3)).toEqual(payloads);
});

test('a default stands for the zero that JSON from protobuf leaves out', async () => {
  const { consumer, send } = await setUp({ sequence: { firstOf: ['json:fCnt'], default: 0 }, start: 0 });
  await send({}, { fCnt: 1 });
  expect(await consumer.texts(2)).toEqual(['{}', '{"fCnt":1}']);
});

test("without start: 0, the default's message is below the start, and is a late dead letter", async () => {
  const { destination, consumer, send } = await setUp({ sequence: { firstOf: ['json:fCnt'], default: 0 } });
  await send({}, { fCnt: 1 });
  expect(await consumer.texts(1)).toEqual(['{"fCnt":1}']);
  expect(await destination.deadLetters()).toMatchObject([{ reason: 'late', sequence: 0 }]);
});

test('a default stands for the zero that protobuf leaves out', async () => {
  const { consumer, send } = await setUp({ sequence: { firstOf: ['protobuf:3'], default: 0 }, start: 0 });
  const payloads = [{}, { count: 1 }].map((fields) => Buffer.from(Reading.encode(fields).finish()));
  await send(...payloads.toReversed());
  expect(payloadsOf(await consumer.inbox.take(2))).toEqual(payloads);
});

test("a row's insert and its delete have one key", async () => {
  const destination = await createDestination(a, { key: { firstOf: ['json:after.id', 'json:before.id'] } });
  const changes = [
    { before: null, after: { id: 42 } },
    { before: { id: 42 }, after: null },
  ];
  await (await connect(a)).publishAll(destination.topic('rows'), changes);
  const messages = await (await subscribe(b, destination.filter())).inbox.take(2);
  expect(messages.map(({ text }) => JSON.parse(text))).toEqual(changes);
  expect(keysOf(messages)).toEqual(['42', '42']);
});

test('firstOf serves for a part of the key, the id, the priority, the previous number and the flags', async () => {
  const either = (name) => ({ firstOf: [`property:${name}`, `json:${name}`] });
  const { destination, consumer, send } = await setUp({
    key: ['topic:1', { ...either('part'), default: 'main' }],
    id: either('id'),
    priority: either('priority'),
    previous: either('previous'),
    start: { when: either('first') },
    end: { when: either('last') },
    release: 'complete',
  });
  await expect(send({ n: 1, priority: 10 })).rejects.toMatchObject({ code: 0x99 });
  await send(
    { n: 30, previous: 20, last: true },
    { n: 20, previous: 10, id: 'x' },
    { n: 15, previous: 10, id: 'x' },
    { n: 10, first: true },
  );
  const messages = await consumer.inbox.take(3);
  expect(messages.map(({ text }) => JSON.parse(text).n)).toEqual([10, 20, 30]);
  expect(keysOf(messages)).toEqual(['k,main', 'k,main', 'k,main']);
  expect(await destination.stats()).toMatchObject({ duplicates: 1, deadLetters: 1 });
});
