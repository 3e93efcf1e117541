import assert from 'node:assert/strict';
import {
  type ClientPacket,
  DamagedMessage,
  encodeUserProperties,
  Message,
  PacketReader,
  PacketWriter,
  ProtocolError,
  topicProblem,
  type Version,
} from '@seriatim/protocol';
import mqttPacket, { type Packet } from 'mqtt-packet';
import { varintBytes, writeVarint } from '../../../packages/protocol/src/wire.js';
import { opinionOf, refuseIf, target } from '../target.js';
import { streamsIn } from './mqtt-seeds.js';

const MAX_PACKET_BYTES = 2 ** 20;
/** The sizes of chunks, each list in rotation. */
const CHUNKINGS = [[1], [2, 17, 0, 5, 300], [4000]];

/** Gives the packets, and the refusal that ended them if there was one. */
function readStream(stream: Buffer, sizes = [stream.length]) {
  const reader = new PacketReader(MAX_PACKET_BYTES);
  const packets: ClientPacket[] = [];
  try {
    for (let [at, turn] = [0, 0]; at < stream.length; turn++) {
      const end = at + (sizes[turn % sizes.length] ?? 1);
      reader.push(stream.subarray(at, end));
      at = end;
      for (let packet = reader.next(); packet; packet = reader.next()) packets.push(packet);
    }
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    return { packets, refusal: error, unread: 0 };
  }
  return { packets, refusal: undefined, unread: reader.bufferedBytes };
}

function checkChunking(stream: Buffer): void {
  const read = (sizes?: number[]) => {
    const { packets, refusal, unread } = readStream(Buffer.from(stream), sizes);
    return { packets, unread, refusal: refusal && [refusal.reasonCode, refusal.message] };
  };
  const whole = read();
  for (const sizes of CHUNKINGS) assert.deepEqual(read(sizes), whole, 'the chunks change the result');
}

function theyRead(stream: Buffer, protocolVersion: Version): Packet[] {
  const packets: Packet[] = [];
  const parser = mqttPacket.parser({ protocolVersion });
  // With no listener for errors, it throws at the first packet that it refuses.
  opinionOf(() => parser.on('packet', (packet) => packets.push(packet)).parse(stream));
  return packets;
}

const partsOf = (message: Message) => [message.topic, message.payload, message.qos, message.retain];

function ourSummary(packet: ClientPacket): unknown[] {
  switch (packet.type) {
    case 'connect': {
      const { clientId, keepAliveSeconds, cleanStart, username, password, will, receiveMaximum } = packet;
      return [
        clientId,
        keepAliveSeconds,
        cleanStart,
        username,
        password,
        receiveMaximum,
        will && partsOf(will.message),
      ];
    }
    case 'publish':
      return [...partsOf(packet.message), packet.packetId, packet.topicAlias, packet.message.expirySeconds];
    case 'subscribe':
      return [
        packet.packetId,
        packet.identifier,
        packet.subscriptions.map(({ filter, qos }) => [filter, qos]),
      ];
    case 'unsubscribe':
      return [packet.packetId, packet.filters];
    case 'pingreq':
      return [];
    default:
      return ['packetId' in packet ? packet.packetId : undefined, packet.reasonCode];
  }
}

function theirSummary(packet: Packet): unknown[] {
  switch (packet.cmd) {
    case 'connect': {
      const { clientId, keepalive, clean, username, password, will, properties } = packet;
      const willParts = will && [will.topic, will.payload, will.qos, will.retain];
      return [clientId, keepalive, clean, username, password, properties?.receiveMaximum, willParts];
    }
    case 'publish': {
      const { topic, payload, qos, retain, messageId = 0, properties } = packet;
      return [
        topic,
        payload,
        qos,
        retain,
        messageId,
        properties?.topicAlias,
        properties?.messageExpiryInterval,
      ];
    }
    case 'subscribe': {
      const filters = packet.subscriptions.map(({ topic, qos }) => [topic, qos]);
      return [packet.messageId, packet.properties?.subscriptionIdentifier, filters];
    }
    case 'unsubscribe':
      return [packet.messageId, packet.unsubscriptions];
    case 'pingreq':
      return [];
    default:
      return [packet.messageId, 'reasonCode' in packet ? packet.reasonCode : 0];
  }
}

/** A message that came in must open again from its stored form, and reach a subscriber unchanged. */
function checkForwarding(message: Message): void {
  const stored = Message.read(Buffer.from(message.bytes));
  const writer = new PacketWriter(5);
  writer.publish(stored, { qos: stored.qos, retain: stored.retain, packetId: 1, dup: false, topicAlias: 1 });
  const [, sent] = readStream(Buffer.concat([CONNECT, ...writer.take()])).packets;
  assert.deepEqual(
    sent?.type === 'publish' && sent.message.bytes,
    message.bytes,
    'forwarding changes a message',
  );
}

/** Mutates the body of the last packet, and writes its length anew. */
function mutateBody(stream: Buffer, mutate: (body: Buffer) => Buffer): Buffer {
  let [start, bodyStart] = [0, 0];
  for (let end = 0; end < stream.length; ) {
    start = end;
    bodyStart = start + 1;
    let length = 0;
    for (let [scale, byte] = [1, 0x80]; byte >= 0x80; scale *= 0x80) {
      byte = stream[bodyStart++] ?? 0;
      length += (byte & 0x7f) * scale;
    }
    end = bodyStart + length;
  }
  const body = mutate(stream.subarray(bodyStart));
  const length = Buffer.alloc(varintBytes(body.length));
  writeVarint(length, 0, body.length);
  return Buffer.concat([stream.subarray(0, start + 1), length, body]);
}

const CONNECT = mqttPacket.generate({ cmd: 'connect', protocolVersion: 5, clientId: 'c' });

const streams = (name: string, seeds: Buffer[]) =>
  target({
    name,
    seeds,
    mutateInside: mutateBody,
    refusals: [ProtocolError],
    read(input) {
      const { packets, refusal, unread } = readStream(input);
      if (refusal) throw refusal;
      refuseIf(unread > 0 && 'it waits for more bytes');
      return packets;
    },
    checkRefusal: (_, input) => checkChunking(input),
    checkResult(packets, input) {
      checkChunking(input);
      const [first] = packets;
      const theirs = first?.type === 'connect' ? theyRead(input, first.version) : [];
      for (const [index, ours] of packets.entries()) {
        const other = theirs[index];
        if (other)
          assert.deepEqual(
            [ours.type, ourSummary(ours)],
            [other.cmd, theirSummary(other)],
            'mqtt-packet differs',
          );
        if (ours.type === 'publish') checkForwarding(ours.message);
        if (ours.type !== 'connect' || !ours.will) continue;
        checkForwarding(ours.will.message);
        assert.equal(topicProblem(ours.will.message.topic), undefined);
      }
    },
  });

const MESSAGES = streamsIn(5)
  .flatMap((stream) => readStream(stream).packets)
  .flatMap((packet) => (packet.type === 'publish' ? [packet.message] : []));

const storedMessage = target({
  name: 'stored-message',
  seeds: MESSAGES.map(({ bytes }) => bytes),
  refusals: [DamagedMessage],
  read: (input) => Message.read(input),
  checkResult(message) {
    const names = message.userProperties().map(([name]) => name);
    for (const name of names.slice(0, 3)) assert.notEqual(message.userProperty(name), undefined);
    assert.ok(message.payloadStart <= message.bytes.length);
    // Only the layout is checked when a message is opened. Its topic was checked when it was published.
    if (topicProblem(message.topic) || message.topic.includes('\uFFFD')) return;
    const without = message.withoutUserProperties((name) => name === names[0]);
    assert.deepEqual(partsOf(without), partsOf(message), 'dropping a property changes the rest');
    assert.deepEqual(
      without.userProperties(),
      message.userProperties().filter(([name]) => name !== names[0]),
      'the wrong properties are dropped',
    );
  },
});

const pairsIn = (input: Buffer) =>
  input
    .toString()
    .split('\n')
    .map((line): [string, string] => [
      line.slice(0, line.indexOf('=') + 1),
      line.slice(line.indexOf('=') + 1),
    ]);

const userProperties = target({
  name: 'user-properties',
  seeds: ['seriatim-key=pump-7\nseriatim-seq=12', 'größe=😀\ngröße=\n=x', `long=${'x'.repeat(48)}`],
  refusals: [RangeError],
  read: (input) => encodeUserProperties(pairsIn(input)),
  checkRefusal: (reason) => assert.match(reason, /^a user property/),
  checkResult(properties, input) {
    const message = Message.from({ topic: 't', payload: input, qos: 0, retain: false, properties });
    assert.deepEqual(message.userProperties(), pairsIn(input), 'the properties come back changed');
    checkForwarding(message);
  },
});

export const MQTT_TARGETS = [
  streams('mqtt-3', [...streamsIn(3), ...streamsIn(4)]),
  streams('mqtt-5', streamsIn(5)),
  storedMessage,
  userProperties,
];
