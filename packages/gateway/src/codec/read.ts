import { isUtf8 } from 'node:buffer';
import type { QoS } from '@seriatim/protocol';
import {
  type Datagram,
  ENCAPSULATED,
  Flag,
  LARGEST_RADIUS,
  LONG_FORM,
  type Packet,
  QOS_LEVELS,
  QOS_SHIFT,
  TOPIC_KINDS,
  type TopicId,
  TYPE_CODES,
  type Wanted,
} from './packets.js';

/** The message never quotes the datagram, so it is safe to log. */
export class Malformed extends Error {
  override readonly name = 'Malformed';
}

const TYPES = new Map<number, Packet['type']>(
  Object.entries(TYPE_CODES).map(([type, code]) => [code, type as Packet['type']]),
);

class Fields {
  private at = 0;

  constructor(private readonly bytes: Buffer) {}

  get isDone(): boolean {
    return this.at === this.bytes.length;
  }

  byte(): number {
    const byte = this.bytes[this.at++];
    if (byte === undefined) throw new Malformed('it ends before its last field');
    return byte;
  }

  word(): number {
    return (this.byte() << 8) | this.byte();
  }

  rest(): Buffer {
    const rest = this.bytes.subarray(this.at);
    this.at = this.bytes.length;
    return rest;
  }

  text(): string {
    const rest = this.rest();
    if (!isUtf8(rest)) throw new Malformed('a name is not UTF-8');
    return rest.toString();
  }
}

const has = (flags: number, flag: number) => (flags & flag) !== 0;
const levelOf = (flags: number) => QOS_LEVELS[(flags & Flag.qos) >> QOS_SHIFT] as QoS | -1;

function qosOf(flags: number): QoS {
  const qos = levelOf(flags);
  if (qos === -1) throw new Malformed('only PUBLISH has QoS -1');
  return qos;
}

function readTopicId(fields: Fields, flags: number): TopicId {
  const kind = TOPIC_KINDS[flags & Flag.topicKind];
  if (!kind) throw new Malformed('its type of topic id is reserved');
  return { kind, id: fields.word() };
}

function readWanted(fields: Fields, flags: number): Wanted {
  return has(flags, Flag.topicKind) ? readTopicId(fields, flags) : fields.text();
}

/** §5.4. Flags that a packet does not use are ignored. */
function readBody(type: Packet['type'], fields: Fields): Packet {
  switch (type) {
    case 'advertise':
      return { type, gatewayId: fields.byte(), seconds: fields.word() };
    case 'searchgw':
      return { type, radius: fields.byte() };
    case 'gwinfo':
      return { type, gatewayId: fields.byte(), address: fields.rest() };
    case 'connect': {
      const flags = fields.byte();
      return {
        type,
        hasWill: has(flags, Flag.will),
        isClean: has(flags, Flag.clean),
        protocolId: fields.byte(),
        seconds: fields.word(),
        clientId: fields.text(),
      };
    }
    case 'connack':
    case 'willtopicresp':
    case 'willmsgresp':
      return { type, code: fields.byte() };
    case 'willtopicreq':
    case 'willmsgreq':
    case 'pingresp':
      return { type };
    case 'willtopic':
    case 'willtopicupd': {
      if (fields.isDone) return { type, will: undefined };
      const flags = fields.byte();
      return { type, will: { qos: qosOf(flags), retain: has(flags, Flag.retain), topic: fields.text() } };
    }
    case 'willmsg':
    case 'willmsgupd':
      return { type, payload: fields.rest() };
    case 'register':
      return { type, topicId: fields.word(), messageId: fields.word(), topic: fields.text() };
    case 'regack':
    case 'puback':
      return { type, topicId: fields.word(), messageId: fields.word(), code: fields.byte() };
    case 'publish': {
      const flags = fields.byte();
      return {
        type,
        dup: has(flags, Flag.dup),
        qos: levelOf(flags),
        retain: has(flags, Flag.retain),
        topic: readTopicId(fields, flags),
        messageId: fields.word(),
        payload: fields.rest(),
      };
    }
    case 'pubcomp':
    case 'pubrec':
    case 'pubrel':
    case 'unsuback':
      return { type, messageId: fields.word() };
    case 'subscribe': {
      const flags = fields.byte();
      const dup = has(flags, Flag.dup);
      return { type, dup, qos: qosOf(flags), messageId: fields.word(), wanted: readWanted(fields, flags) };
    }
    case 'suback': {
      const qos = qosOf(fields.byte());
      return { type, qos, topicId: fields.word(), messageId: fields.word(), code: fields.byte() };
    }
    case 'unsubscribe': {
      const flags = fields.byte();
      return { type, messageId: fields.word(), wanted: readWanted(fields, flags) };
    }
    case 'pingreq':
      return { type, clientId: fields.text() };
    case 'disconnect':
      return { type, seconds: fields.isDone ? undefined : fields.word() };
  }
}

function readPacket(bytes: Buffer): Packet {
  const fields = new Fields(bytes);
  const first = fields.byte();
  const length = first === LONG_FORM ? fields.word() : first;
  if (length !== bytes.length) throw new Malformed(`it has ${bytes.length} bytes, and says ${length}`);
  const type = TYPES.get(fields.byte());
  if (!type) throw new Malformed('its type is reserved');
  const packet = readBody(type, fields);
  if (!fields.isDone) throw new Malformed('it has bytes after its last field');
  return packet;
}

/** A datagram holds one packet, which shares its memory. Throws `Malformed`, and nothing else. */
export function readDatagram(bytes: Buffer): Datagram {
  const [headerBytes = 0, type, control = 0] = bytes;
  if (headerBytes === LONG_FORM || type !== ENCAPSULATED) return { packet: readPacket(bytes) };
  if (headerBytes < 3) throw new Malformed("its forwarder's header is too short");
  return {
    packet: readPacket(bytes.subarray(headerBytes)),
    // A copy, since it is kept for as long as the client is.
    forwarding: { radius: control & LARGEST_RADIUS, nodeId: Buffer.from(bytes.subarray(3, headerBytes)) },
  };
}
