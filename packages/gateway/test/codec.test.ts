import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Malformed, readDatagram } from '../src/codec/read.js';
import { writeDatagram } from '../src/codec/write.js';
import { forwardingOf, packetsOf, seed } from './datagrams.js';

const bufferOf = (maxLength) => fc.uint8Array({ maxLength, size: 'max' }).map((array) => Buffer.from(array));
const text = fc.string({ unit: fc.constantFrom(...'ab/+# \0\ufeffé€😀'), maxLength: 200, size: 'max' });
const packet = fc.oneof(...packetsOf(text, bufferOf(400)));
const datagram = fc.record({
  packet,
  forwarding: fc.option(forwardingOf(bufferOf(252)), { nil: undefined }),
});
const hex = (written) => Buffer.from(written.replaceAll(' ', ''), 'hex');
const check = (property) => fc.assert(property, { seed, numRuns: 2000 });

test('every datagram reads back as it was written', () => {
  check(fc.property(datagram, (given) => void expect(readDatagram(writeDatagram(given))).toEqual(given)));
});

test('a packet that would fit the short form of the length may come in the long one', () => {
  check(
    fc.property(packet, (given) => {
      const short = writeDatagram({ packet: given });
      fc.pre(short[0] !== 1);
      const length = short.length + 2;
      const long = Buffer.concat([Buffer.from([1, length >> 8, length & 0xff]), short.subarray(1)]);
      expect(readDatagram(long).packet).toEqual(given);
    }),
  );
});

test('the long form begins after 255 bytes, and ends at 65,535', () => {
  const write = (size) => writeDatagram({ packet: { type: 'willmsg', payload: Buffer.alloc(size) } });
  expect(write(253).subarray(0, 2)).toEqual(hex('ff 09'));
  expect(write(254).subarray(0, 4)).toEqual(hex('01 0102 09'));
  expect(write(65_531).subarray(0, 4)).toEqual(hex('01 ffff 09'));
  expect(() => write(65_532)).toThrow(RangeError);
});

test('a datagram that is cut short or runs on is malformed', () => {
  check(
    fc.property(datagram, fc.nat(), (given, place) => {
      const bytes = writeDatagram(given);
      expect(() => readDatagram(bytes.subarray(0, place % bytes.length))).toThrow(Malformed);
      expect(() => readDatagram(Buffer.concat([bytes, hex('00')]))).toThrow(Malformed);
    }),
  );
});

test('damaged or random bytes are malformed, or mean something that can be written again', () => {
  const damaged = fc.tuple(datagram, fc.nat(8), fc.nat(255)).map(([given, place, value]) => {
    const bytes = writeDatagram(given);
    bytes[place % bytes.length] = value;
    return bytes;
  });
  const framed = fc
    .tuple(fc.nat(0x1f), bufferOf(8))
    .map(([type, body]) => Buffer.from([body.length + 2, type, ...body]));
  check(
    fc.property(fc.oneof(damaged, framed, bufferOf(12)), (bytes) => {
      let read: ReturnType<typeof readDatagram>;
      try {
        read = readDatagram(bytes);
      } catch (error) {
        expect(error).toBeInstanceOf(Malformed);
        return;
      }
      expect(readDatagram(writeDatagram(read))).toEqual(read);
    }),
  );
});

test.for([
  ['a reserved type', '02 03'],
  ['a reserved type of topic id', '07 0c 03 0001 0000'],
  ['a subscription at QoS -1', '06 12 60 0001 61'],
  ['a will at QoS -1', '04 07 60 61'],
  ['a topic that is not UTF-8', '07 0a 0000 0001 ff'],
  ['a predefined topic of three bytes', '08 12 01 0001 000100'],
  ['half a duration', '03 18 00'],
  ['a forwarder without its control byte', '02 fe 02 16'],
  ['a forwarder without a packet', '04 fe 00 01'],
  ['a forwarder within a forwarder', '04 fe 00 01 04 fe 00 02 02 16'],
])('%s is malformed', ([, bytes]) => {
  expect(() => readDatagram(hex(bytes))).toThrow(Malformed);
});

// Worked out from §5.4, for the fields that Wireshark's dissector does not show.
test.for([
  ['02 07', { type: 'willtopic', will: undefined }],
  ['02 1a', { type: 'willtopicupd', will: undefined }],
  ['04 07 50 61', { type: 'willtopic', will: { qos: 2, retain: true, topic: 'a' } }],
  ['04 1a 20 61', { type: 'willtopicupd', will: { qos: 1, retain: false, topic: 'a' } }],
  ['06 12 c0 0102 23', { type: 'subscribe', dup: true, qos: 2, messageId: 258, wanted: '#' }],
  ['08 13 20 0005 0006 00', { type: 'suback', qos: 1, topicId: 5, messageId: 6, code: 0 }],
  ['07 14 01 0001 0007', { type: 'unsubscribe', messageId: 1, wanted: { kind: 'predefined', id: 7 } }],
])('%s has the meaning that the protocol gives it', ([bytes, meaning]) => {
  expect(readDatagram(hex(bytes)).packet).toEqual(meaning);
  expect(writeDatagram({ packet: meaning })).toEqual(hex(bytes));
});
