import type { QoS } from '@seriatim/protocol';
import {
  type Datagram,
  ENCAPSULATED,
  Flag,
  LONG_FORM,
  type Packet,
  QOS_LEVELS,
  QOS_SHIFT,
  TOPIC_KINDS,
  type TopicId,
  TYPE_CODES,
  type Wanted,
} from './packets.js';

/** The bytes of a body's fixed fields, and what follows them. */
type Body = [fixed: number[], rest?: Buffer | string];

const LONGEST_SHORT_FORM = 0xff;
const LONGEST_PACKET = 0xffff;

const word = (value: number) => [value >> 8, value & 0xff];
const flagIf = (isSet: boolean, flag: number) => (isSet ? flag : 0);
const qosBits = (qos: QoS | -1) => QOS_LEVELS.indexOf(qos) << QOS_SHIFT;
const kindBits = ({ kind }: TopicId) => TOPIC_KINDS.indexOf(kind);

function withWanted(flags: number, messageId: number, wanted: Wanted): Body {
  if (typeof wanted === 'string') return [[flags, ...word(messageId)], wanted];
  return [[flags | kindBits(wanted), ...word(messageId), ...word(wanted.id)]];
}

/** §5.4 */
function bodyOf(packet: Packet): Body {
  switch (packet.type) {
    case 'advertise':
      return [[packet.gatewayId, ...word(packet.seconds)]];
    case 'searchgw':
      return [[packet.radius]];
    case 'gwinfo':
      return [[packet.gatewayId], packet.address];
    case 'connect': {
      const flags = flagIf(packet.hasWill, Flag.will) | flagIf(packet.isClean, Flag.clean);
      return [[flags, packet.protocolId, ...word(packet.seconds)], packet.clientId];
    }
    case 'connack':
    case 'willtopicresp':
    case 'willmsgresp':
      return [[packet.code]];
    case 'willtopicreq':
    case 'willmsgreq':
    case 'pingresp':
      return [[]];
    case 'willtopic':
    case 'willtopicupd': {
      const { will } = packet;
      return will ? [[qosBits(will.qos) | flagIf(will.retain, Flag.retain)], will.topic] : [[]];
    }
    case 'willmsg':
    case 'willmsgupd':
      return [[], packet.payload];
    case 'register':
      return [[...word(packet.topicId), ...word(packet.messageId)], packet.topic];
    case 'regack':
    case 'puback':
      return [[...word(packet.topicId), ...word(packet.messageId), packet.code]];
    case 'publish': {
      const { dup, qos, retain, topic, messageId, payload } = packet;
      const flags = flagIf(dup, Flag.dup) | qosBits(qos) | flagIf(retain, Flag.retain) | kindBits(topic);
      return [[flags, ...word(topic.id), ...word(messageId)], payload];
    }
    case 'pubcomp':
    case 'pubrec':
    case 'pubrel':
    case 'unsuback':
      return [word(packet.messageId)];
    case 'subscribe':
      return withWanted(flagIf(packet.dup, Flag.dup) | qosBits(packet.qos), packet.messageId, packet.wanted);
    case 'suback':
      return [[qosBits(packet.qos), ...word(packet.topicId), ...word(packet.messageId), packet.code]];
    case 'unsubscribe':
      return withWanted(0, packet.messageId, packet.wanted);
    case 'pingreq':
      return [[], packet.clientId];
    case 'disconnect':
      return [packet.seconds === undefined ? [] : word(packet.seconds)];
  }
}

/** Uses the short form of the length wherever that will do. A packet over 65,535 bytes is a RangeError. */
export function writeDatagram({ packet, forwarding }: Datagram): Buffer {
  const [fixed, rest = ''] = bodyOf(packet);
  const tail = typeof rest === 'string' ? Buffer.from(rest) : rest;
  const short = 2 + fixed.length + tail.length;
  if (short + 2 > LONGEST_PACKET) throw new RangeError(`a packet has at most ${LONGEST_PACKET} bytes`);
  const length = short > LONGEST_SHORT_FORM ? [LONG_FORM, ...word(short + 2)] : [short];
  const header = forwarding
    ? [3 + forwarding.nodeId.length, ENCAPSULATED, forwarding.radius, ...forwarding.nodeId]
    : [];
  return Buffer.concat([Buffer.from([...header, ...length, TYPE_CODES[packet.type], ...fixed]), tail]);
}
