import fc from 'fast-check';
import mqttPacket from 'mqtt-packet';
import { describe, expect, test } from 'vitest';
import { Message, PacketWriter } from '../src/index.js';
import { readerAfter, seed } from './reading.js';

const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const version = fc.constantFrom(3, 4, 5);
const packetId = fc.integer({ min: 1, max: 65_535 });
const word = fc.string({ unit: fc.constantFrom(...'ab/ $é€😀'), minLength: 1, maxLength: 60, size: 'max' });
const buffer = fc.uint8Array({ maxLength: 200, size: 'max' }).map((array) => Buffer.from(array));
const qos = fc.constantFrom(0, 1, 2);

// Sizes on both sides of each step in the length of the remaining length.
const payload = fc.oneof(
  buffer,
  fc.integer({ min: 16_100, max: 16_400 }).map((size) => Buffer.alloc(size, 'payload')),
);

const publish = fc
  .record({
    cmd: fc.constant('publish'),
    topic: word,
    payload,
    qos,
    retain: fc.boolean(),
    dup: fc.boolean(),
    messageId: packetId,
    properties: fc.record(
      {
        contentType: word,
        messageExpiryInterval: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
        userProperties: fc.dictionary(word, word, { minKeys: 1, maxKeys: 3 }),
        topicAlias: packetId,
        responseTopic: word,
        payloadFormatIndicator: fc.boolean(),
        correlationData: buffer,
      },
      { requiredKeys: [] },
    ),
  })
  .map((packet) => (packet.qos === 0 ? { ...packet, dup: false, messageId: undefined } : packet));

const ack = fc.oneof(
  fc.tuple(
    fc.constantFrom('puback', 'pubrec'),
    fc.constantFrom(0, 0x10, 0x80, 0x83, 0x87, 0x90, 0x91, 0x97, 0x99),
  ),
  fc.tuple(fc.constantFrom('pubrel', 'pubcomp'), fc.constantFrom(0, 0x92)),
);

function theyParse(bytes, protocolVersion) {
  const packets = [];
  const parser = mqttPacket.parser({ protocolVersion });
  parser.on('packet', (packet) => packets.push(packet));
  expect(parser.parse(bytes)).toBe(0);
  return packets;
}

function weParse(packet, protocolVersion) {
  const reader = readerAfter(protocolVersion);
  reader.push(mqttPacket.generate(packet, { protocolVersion }));
  return reader.next();
}

const check = (property) => fc.assert(property, { seed, numRuns: 300 });

describe('the raw path agrees with mqtt-packet', () => {
  test('on the PUBLISH that it writes', () => {
    check(
      fc.property(version, publish, (version, sent) => {
        const properties = version === 5 ? sent.properties : {};
        const { message, ...packet } = weParse(sent, version);
        expect(packet).toEqual({
          type: 'publish',
          packetId: sent.messageId ?? 0,
          dup: sent.dup,
          topicAlias: properties.topicAlias,
        });
        expect([message.topic, message.qos, message.retain]).toEqual([sent.topic, sent.qos, sent.retain]);
        expect(message.payload.equals(sent.payload)).toBe(true);
        expect(message.expirySeconds).toBe(properties.messageExpiryInterval);
        expect(message.userProperties()).toEqual(Object.entries(properties.userProperties ?? {}));
      }),
    );
  });

  test('on a run of PUBLISH that it reads, forwarded through storage to any version', () => {
    const added = fc.record({
      expirySeconds: optional(fc.nat()),
      topicAlias: optional(packetId),
      omitTopic: fc.boolean(),
      subscriptionIdentifiers: fc.array(fc.integer({ min: 1, max: 268_435_455 }), { maxLength: 3 }),
      key: optional(word),
    });
    check(
      fc.property(version, fc.array(fc.tuple(publish, added), { maxLength: 4 }), (version, deliveries) => {
        const writer = new PacketWriter(version);
        const expected = deliveries.map(([sent, { key, ...options }]) => {
          const { qos, dup, retain, messageId } = sent;
          const stored = Message.read(Buffer.from(weParse(sent, 5).message.bytes));
          const userProperties = key === undefined ? undefined : [['key', key]];
          writer.publish(stored, { qos, dup, retain, packetId: messageId ?? 0, userProperties, ...options });

          const common = { ...sent, payload: sent.payload.toString('hex') };
          if (version < 5) return { ...common, properties: {} };
          const ids = options.subscriptionIdentifiers;
          const properties = {
            ...sent.properties,
            messageExpiryInterval: options.expirySeconds ?? sent.properties.messageExpiryInterval,
            topicAlias: options.topicAlias,
            subscriptionIdentifier: ids.length > 1 ? ids : ids[0],
            ...(key && { userProperties: { ...sent.properties.userProperties, key } }),
          };
          return { ...common, topic: options.omitTopic && options.topicAlias ? '' : sent.topic, properties };
        });
        const received = theyParse(Buffer.concat(writer.take()), version).map(({ length: _, ...packet }) => ({
          ...packet,
          payload: packet.payload.toString('hex'),
          properties: packet.properties ?? {},
        }));
        expect(received).toEqual(expected);
      }),
    );
  });

  test('on a PUBLISH whose length takes four bytes', () => {
    const fields = {
      topic: 't',
      payload: Buffer.alloc(2_100_000, 'payload'),
      qos: 0,
      retain: false,
      dup: false,
    };
    const theirs = mqttPacket.generate({ cmd: 'publish', ...fields });
    const reader = readerAfter(4, theirs.length);
    reader.push(theirs);
    const writer = new PacketWriter(4);
    writer.publish(reader.next().message, { ...fields, packetId: 0 });
    expect(Buffer.concat(writer.take()).equals(theirs)).toBe(true);
  });

  test('on acknowledgements, both ways', () => {
    check(
      fc.property(version, ack, packetId, optional(word), (version, [type, code], packetId, why) => {
        const [reasonCode, reasonString] = version === 5 ? [code, why] : [0, undefined];
        const properties = reasonString && { reasonString };
        const read = weParse({ cmd: type, messageId: packetId, reasonCode, properties }, version);
        expect(read).toEqual({ type, packetId, reasonCode, reasonString });

        const writer = new PacketWriter(version);
        writer.ack(type, packetId, code, why);
        const written = theyParse(Buffer.concat(writer.take()), version);
        expect(
          written.map((packet) => [packet.cmd, packet.messageId, packet.reasonCode ?? 0, packet.properties]),
        ).toEqual([[type, packetId, reasonCode, properties]]);
      }),
    );
  });
});
