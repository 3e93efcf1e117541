import { describe, expect, test } from 'vitest';
import { encodeUserProperties, Message, PacketWriter, Reason } from '../src/index.js';
import { bytes, frame, list, pair, text } from './bytes.js';

const HI = Buffer.from('hi');
const message = Message.from({
  topic: 't',
  payload: HI,
  qos: 1,
  retain: false,
  properties: encodeUserProperties([['b', '1']]),
});
const delivery = { qos: 1, packetId: 7, dup: false, retain: false };
const why = bytes(0x1f, text('why'));
const details = { reasonString: 'why', userProperties: [['a', '1']] };

function written(version, write, options = {}) {
  const writer = new PacketWriter(version, options);
  const wrote = write(writer);
  expect(wrote).toBe(writer.pendingBytes > 0);
  return Buffer.concat(writer.take());
}

const connack =
  (reasonCode, rest = {}) =>
  (w) =>
    w.connack({ sessionPresent: true, reasonCode, ...rest });

describe('each packet that a server sends', () => {
  test.each([
    ['CONNACK in 3.1 has no session flag', 3, connack(0), '20 02 00 00'],
    [
      'CONNACK in 3.1.1 has no properties',
      4,
      connack(0, { reasonString: 'why', properties: { receiveMaximum: 1 } }),
      '20 02 01 00',
    ],
    [
      'CONNACK in 5',
      5,
      connack(0, { properties: { receiveMaximum: 9, retainAvailable: false, serverKeepAlive: undefined } }),
      frame(0x20, '01 00', list('21 0009 25 00')),
    ],
    [
      'a refusing CONNACK has no session [MQTT-3.2.2-6]',
      5,
      connack(Reason.banned, { reasonString: 'why' }),
      frame(0x20, '00 8a', list(why)),
    ],
    ['return code 1', 4, connack(Reason.unsupportedProtocolVersion), '20 02 00 01'],
    ['return code 2', 3, connack(Reason.clientIdentifierNotValid), '20 02 00 02'],
    ['return code 3', 4, connack(Reason.serverBusy), '20 02 00 03'],
    ['return code 4', 4, connack(Reason.badUserNameOrPassword), '20 02 00 04'],
    ['return code 5', 4, connack(Reason.notAuthorized), '20 02 00 05'],
    ['no CONNACK for a malformed 3.1.1 CONNECT [MQTT-3.1.4-1]', 4, connack(Reason.malformedPacket), ''],
    [
      'PUBLISH in 3.1.1 has no properties',
      4,
      (w) => w.publish(message, { ...delivery, topicAlias: 1, omitTopic: true }),
      frame(0x32, text('t'), '0007', HI),
    ],
    [
      'PUBLISH at QoS 0 has no DUP [MQTT-3.3.1-2]',
      4,
      (w) => w.publish(message, { ...delivery, qos: 0, dup: true }),
      frame(0x30, text('t'), HI),
    ],
    [
      "added user properties follow the publisher's",
      5,
      (w) =>
        w.publish(message, {
          ...delivery,
          userProperties: [
            ['a', '2'],
            ['b', '3'],
          ],
        }),
      frame(0x32, text('t'), '0007', list(pair('b', '1'), pair('a', '2'), pair('b', '3')), HI),
    ],
    [
      'an expiry in the past is 0',
      5,
      (w) => w.publish(message, { ...delivery, expirySeconds: -1 }),
      frame(0x32, text('t'), '0007', list(pair('b', '1'), '02 00000000'), HI),
    ],
    ['PUBACK in its short form', 5, (w) => w.ack('puback', 7), '40 02 0007'],
    [
      'PUBREL with a reason code',
      5,
      (w) => w.ack('pubrel', 7, Reason.packetIdentifierNotFound),
      '62 03 0007 92',
    ],
    [
      'SUBACK in 3.1.1 has one failure code',
      4,
      (w) => w.suback(7, [2, 0x87, 0x8f], details),
      '90 05 0007 02 80 80',
    ],
    [
      'SUBACK in 5',
      5,
      (w) => w.suback(7, [2, 0x87], details),
      frame(0x90, '0007', list(why, pair('a', '1')), '02 87'),
    ],
    [
      'a user property named __proto__',
      5,
      (w) =>
        w.suback(7, [0], {
          userProperties: [
            ['__proto__', '1'],
            ['__proto__', ''],
          ],
        }),
      frame(0x90, '0007', list(pair('__proto__', '1'), pair('__proto__', '')), 0),
    ],
    ['UNSUBACK in 3.1.1', 4, (w) => w.unsuback(7, [0, 0x11]), 'b0 02 0007'],
    ['UNSUBACK in 5', 5, (w) => w.unsuback(7, [0, 0x11]), 'b0 05 0007 00 00 11'],
    ['PINGRESP', 3, (w) => w.pingresp(), 'd0 00'],
    ['no DISCONNECT in 3.1.1', 4, (w) => w.disconnect(Reason.serverShuttingDown, 'why'), ''],
    ['DISCONNECT in 5', 5, (w) => w.disconnect(Reason.sessionTakenOver, 'why'), frame(0xe0, 0x8e, list(why))],
    ['no AUTH in 3.1.1', 4, (w) => w.auth(Reason.continueAuthentication, 'M'), ''],
    [
      'AUTH in 5',
      5,
      (w) => w.auth(Reason.continueAuthentication, 'M', HI),
      frame(0xf0, 0x18, list(0x15, text('M'), 0x16, text('hi'))),
    ],
  ])('%s', (_name, version, write, expected) => {
    expect(written(version, write)).toEqual(bytes(expected));
  });
});

describe("the client's wishes", () => {
  test('a PUBLISH over its maximum is not written [MQTT-3.1.2-25]', () => {
    const write = (w) => w.publish(message, delivery);
    const whole = written(5, write);
    expect(written(5, write, { maximumPacketSize: whole.length })).toEqual(whole);
    expect(written(5, write, { maximumPacketSize: whole.length - 1 })).toHaveLength(0);
  });

  test('a reply sheds its reason string, then its user properties, to fit [MQTT-3.9.2-1]', () => {
    const within = (maximumPacketSize) =>
      written(5, (w) => w.suback(7, [0x87], details), { maximumPacketSize });
    const suback = (...properties) => frame(0x90, '0007', list(...properties), 0x87);
    expect(within(19)).toEqual(suback(why, pair('a', '1')));
    expect(within(18)).toEqual(suback(pair('a', '1')));
    expect(within(12)).toEqual(suback());
    expect(within(5)).toHaveLength(0);
  });

  test('a refusal is still sent when only its shortest form fits', () => {
    const write = (w) => w.ack('puback', 7, Reason.payloadFormatInvalid, 'why');
    expect(written(5, write, { maximumPacketSize: 5 })).toEqual(bytes('40 03 0007 99'));
  });

  test.each([
    ['puback', 0x40],
    ['pubrec', 0x50],
  ])('a %s sheds its user properties to fit, or if they are unwanted [MQTT-3.4.2-3]', (type, first) => {
    const write = (w) => w.ack(type, 7, undefined, undefined, [['a', '1']]);
    const whole = frame(first, '0007 00', list(pair('a', '1')));
    expect(written(5, write, { maximumPacketSize: whole.length })).toEqual(whole);
    expect(written(5, write, { maximumPacketSize: whole.length - 1 })).toEqual(frame(first, '0007 00 00'));
    expect(written(5, write, { maximumPacketSize: 4 })).toEqual(frame(first, '0007'));
    expect(written(5, write, { problemInformation: false })).toEqual(frame(first, '0007'));
    expect(written(4, write)).toEqual(frame(first, '0007'));
  });

  test('without problem information, only CONNACK and DISCONNECT explain [MQTT-3.1.2-29]', () => {
    const quiet = (write) => written(5, write, { problemInformation: false });
    expect(quiet((w) => w.ack('puback', 7, Reason.notAuthorized, 'why'))).toEqual(bytes('40 03 0007 87'));
    expect(quiet((w) => w.suback(7, [0x87], details))).toEqual(bytes('90 04 0007 00 87'));
    expect(quiet(connack(0x87, { reasonString: 'why' }))).toEqual(frame(0x20, '00 87', list(why)));
    expect(quiet((w) => w.disconnect(0x87, 'why'))).toEqual(frame(0xe0, 0x87, list(why)));
  });
});

test.each([
  ['made printable', 'a\0b\n\ud800\uffff', 'a\ufffdb\ufffd\ufffd\ufffd'],
  ['cut between characters', `a${'😀'.repeat(40_000)}`, `a${'😀'.repeat(127)}`],
])('a reason string is %s', (_name, reason, sent) => {
  expect(written(5, (w) => w.disconnect(0x80, reason))).toEqual(frame(0xe0, 0x80, list(0x1f, text(sent))));
});

test('a user property that MQTT cannot carry throws before anything is written', () => {
  const writer = new PacketWriter(5);
  for (const value of ['\0', 'é'.repeat(32_768)]) {
    expect(() => writer.publish(message, { ...delivery, userProperties: [['a', value]] })).toThrow(
      RangeError,
    );
  }
  expect(writer.pendingBytes).toBe(0);
});

test('each turn is taken once, in order, and later turns leave it alone', () => {
  const writer = new PacketWriter(4);
  const ids = Array.from({ length: 255 }, (_, i) => i + 1);
  for (const id of ids) writer.ack('puback', id);
  const first = writer.take();
  expect(writer.take()).toEqual([]);
  writer.pingresp();
  expect(Buffer.concat(writer.take())).toEqual(bytes('d0 00'));
  expect(Buffer.concat(first)).toEqual(bytes(...ids.map((id) => bytes('40 02 00', id))));
});

test.for([
  [100, 1],
  [1000, 2],
])('a turn of %i short messages is taken in %i pieces', ([count, pieceCount]) => {
  const writer = new PacketWriter(4);
  const payloads = Array.from({ length: count }, (_, index) => Buffer.alloc(100, index));
  for (const payload of payloads) writer.publish(message.with({ payload }), delivery);
  const pieces = writer.take();
  expect(pieces).toHaveLength(pieceCount);
  const expected = bytes(...payloads.map((payload) => frame(0x32, text('t'), '0007', payload)));
  expect(Buffer.concat(pieces).equals(expected)).toBe(true);
});

describe('a long payload', () => {
  const payload = Buffer.alloc(20_000, 'abc');
  const long = Message.from({ topic: 't', payload, qos: 1, retain: false });
  const isSentInPlace = (sent, qos) => {
    const writer = new PacketWriter(5);
    writer.publish(sent, { ...delivery, qos });
    return writer.take().some((piece) => piece.buffer === sent.bytes.buffer);
  };

  test('keeps its place among other packets, and counts as pending', () => {
    const writer = new PacketWriter(5);
    const publish = frame(0x32, text('t'), '0007', list(), payload);
    const turn = bytes('40 02 0001', publish, publish, 'd0 00', publish);
    const turns = [1, 2].map(() => {
      writer.ack('puback', 1);
      writer.publish(long, delivery);
      writer.publish(long, delivery);
      writer.pingresp();
      writer.publish(long, delivery);
      expect(writer.pendingBytes).toBe(turn.length);
      return writer.take();
    });
    for (const pieces of turns) expect(Buffer.concat(pieces).equals(turn)).toBe(true);
  });

  test("counts against the client's Maximum Packet Size", () => {
    expect(written(5, (w) => w.publish(long, delivery), { maximumPacketSize: payload.length })).toHaveLength(
      0,
    );
  });

  test('is not copied, unless at QoS 0 it would keep a much larger buffer alive', () => {
    // From version 24 on, Node.js would take a buffer of this size from its pool.
    const alone = Message.read(Buffer.alloc(long.bytes.length, long.bytes));
    const amongOthers = Message.read(bytes(long.bytes, Buffer.alloc(100_000)).subarray(0, long.bytes.length));
    expect([0, 1].map((qos) => isSentInPlace(alone, qos))).toEqual([true, true]);
    expect([0, 1].map((qos) => isSentInPlace(amongOthers, qos))).toEqual([false, true]);
  });
});
