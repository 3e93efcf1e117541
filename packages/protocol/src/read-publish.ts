import type { Cursor } from './cursor.js';
import { convertMessage, copyMessage, type QoS } from './message.js';
import type { Ack, AckType, Publish, Version } from './packets.js';
import { Properties, Property } from './properties.js';
import { forbidden, hex, ProtocolError, Reason } from './reason.js';
import { UserPropertyScan } from './user-properties.js';
import { HeaderFlag, LONG_PAYLOAD_BYTES } from './wire.js';

// An alias belongs to one connection (§3.3.2.3.4), and the expiry counts down [MQTT-3.3.2-6].
const NOT_FORWARDED = [Property.topicAlias, Property.messageExpiryInterval];

/** What PUBACK and PUBREC may say besides success [MQTT-3.4.2-1], [MQTT-3.5.2-1]. */
const PUBLISH_REASONS: readonly number[] = [
  Reason.noMatchingSubscribers,
  Reason.unspecifiedError,
  Reason.implementationSpecificError,
  Reason.notAuthorized,
  Reason.topicNameInvalid,
  Reason.packetIdentifierInUse,
  Reason.quotaExceeded,
  Reason.payloadFormatInvalid,
];

/** §3.3. The flags have been checked. If the packet `isAlone` in its buffer, the message may take that over. */
export function readPublish(packet: Cursor, flags: number, version: Version, isAlone: boolean): Publish {
  const { bytes } = packet;
  const qos = ((flags & HeaderFlag.qos) >> 1) as QoS;
  const topic = { bytes, start: packet.skipTopic('topic'), end: packet.at };
  const packetId = qos === 0 ? 0 : packet.packetId();
  const properties = version === 5 ? Properties.read(packet, 'PUBLISH') : Properties.none;

  const topicAlias = properties.number(Property.topicAlias);
  // [MQTT-3.3.2-8], §3.3.4
  if (topicAlias === 0) throw new ProtocolError(Reason.topicAliasInvalid, 'the topic alias is 0');
  // §3.3.2.1, [MQTT-4.7.3-1]
  if (topic.start === topic.end && topicAlias === undefined) {
    throw forbidden('the topic is empty and there is no topic alias');
  }
  // [MQTT-3.3.4-6]
  if (properties.number(Property.subscriptionIdentifier) !== undefined) {
    throw forbidden('a client may not publish a subscription identifier');
  }

  const payload = { bytes, start: packet.skip(packet.end - packet.at, 'payload'), end: packet.end };
  const retain = (flags & HeaderFlag.retain) !== 0;
  const expirySeconds = properties.number(Property.messageExpiryInterval);
  const toMessage =
    isAlone && payload.end - payload.start >= LONG_PAYLOAD_BYTES ? convertMessage : copyMessage;
  const message = toMessage(
    topic,
    qos,
    retain,
    expirySeconds,
    properties.bytesWithout(NOT_FORWARDED),
    payload,
  );
  return { type: 'publish', message, packetId, dup: qos > 0 && (flags & HeaderFlag.dup) !== 0, topicAlias };
}

/** §3.4 to §3.7 */
export function readAck(packet: Cursor, type: AckType, version: Version): Ack {
  const packetId = packet.packetId();
  // §3.4.2.1 The packet may end before the reason code, or before the properties.
  if (version < 5 || packet.done)
    return { type, packetId, reasonCode: Reason.success, reasonString: undefined };
  const reasonCode = packet.byte('reason code');
  if (!isAckReason(type, reasonCode)) {
    throw forbidden(`${hex(reasonCode)} is not a reason code of ${type.toUpperCase()}`);
  }
  const properties = packet.done ? Properties.none : Properties.read(packet, 'an acknowledgement');
  const ack = { type, packetId, reasonCode, reasonString: properties.string(Property.reasonString) };
  const raw = properties.bytesWithout([]);
  const userProperties = new UserPropertyScan(raw, 0, raw.length).remaining();
  return userProperties.length > 0 ? { ...ack, userProperties } : ack;
}

function isAckReason(type: AckType, code: number): boolean {
  if (code === Reason.success) return true;
  // [MQTT-3.6.2-1], [MQTT-3.7.2-1]
  if (type === 'pubrel' || type === 'pubcomp') return code === Reason.packetIdentifierNotFound;
  return PUBLISH_REASONS.includes(code);
}
