import type { Packet } from 'mqtt-packet';
import type { Message, QoS } from './message.js';
import type { AckType, Version } from './packets.js';
import { Property } from './properties.js';
import { isFailure, Reason, type ReasonCode } from './reason.js';
import { type Connack, connackPacket, type Diagnostics, encodeReply, groupByName } from './replies.js';
import { UnsentBytes } from './unsent-bytes.js';
import { type UserProperties, userPropertiesBytes, writeUserProperties } from './user-properties.js';
import {
  HeaderFlag,
  LONG_PAYLOAD_BYTES,
  MAX_PACKET_BYTES,
  PacketType,
  varintBytes,
  writeBytes,
  writeUint16,
  writeVarint,
} from './wire.js';

const ACK_FIRST_BYTES: Readonly<Record<AckType, number>> = {
  puback: PacketType.puback << 4,
  pubrec: PacketType.pubrec << 4,
  // [MQTT-3.6.1-1]
  pubrel: (PacketType.pubrel << 4) | HeaderFlag.qos1,
  pubcomp: PacketType.pubcomp << 4,
};

/** §3.13 */
const PINGRESP = Buffer.from([0xd0, 0x00]);

/** What the client asked for in CONNECT. */
export interface WriterOptions {
  maximumPacketSize?: number;
  problemInformation?: boolean;
}

/** Everything after `retain` is for MQTT 5, and is ignored below it. */
export interface PublishOptions {
  qos: QoS;
  packetId: number;
  dup: boolean;
  retain: boolean;
  /** The whole seconds that are left [MQTT-3.3.2-6]. By default, the message's own expiry. */
  expirySeconds?: number;
  /** Sent after the publisher's. Text with U+0000 or over 65,535 bytes is a RangeError. */
  userProperties?: UserProperties;
  subscriptionIdentifiers?: readonly number[];
  topicAlias?: number;
  /** Send the alias alone, because the client already knows it. */
  omitTopic?: boolean;
}

/**
 * Gathers what a server sends to one client, so that each turn of the event loop needs one write.
 * A packet over the client's Maximum Packet Size is not written [MQTT-3.1.2-24], and its method returns false.
 */
export class PacketWriter {
  readonly #version: Version;
  readonly #maxPacketBytes: number;
  readonly #problemInformation: boolean;
  readonly #unsent = new UnsentBytes();

  constructor(version: Version, options: WriterOptions = {}) {
    this.#version = version;
    this.#maxPacketBytes = Math.min(options.maximumPacketSize ?? MAX_PACKET_BYTES, MAX_PACKET_BYTES);
    this.#problemInformation = options.problemInformation ?? true;
  }

  get pendingBytes(): number {
    return this.#unsent.length;
  }

  /** Hands over all that was written, in order. A piece may end in the middle of a packet, and must not be changed. */
  take(): Buffer[] {
    return this.#unsent.take();
  }

  /** §3.3 */
  publish(message: Message, options: PublishOptions): boolean {
    const { bytes, topicEnd, propertiesStart, payloadStart, payload } = message;
    const { qos } = options;
    const hasProperties = this.#version === 5;
    const omitTopic = hasProperties && options.omitTopic && options.topicAlias !== undefined;
    const propertyBytes = hasProperties ? publishPropertyBytes(message, options) : 0;
    let bodyBytes = (omitTopic ? 2 : topicEnd) + (qos > 0 ? 2 : 0) + payload.length;
    if (hasProperties) bodyBytes += varintBytes(propertyBytes) + propertyBytes;
    const packetBytes = 1 + varintBytes(bodyBytes) + bodyBytes;
    if (packetBytes > this.#maxPacketBytes) return false;

    const isBorrowed = mayBorrow(payload, qos);
    let at = this.#unsent.reserve(isBorrowed ? packetBytes - payload.length : packetBytes);
    const target = this.#unsent.buffer;
    // [MQTT-3.3.1-2]
    const dup = options.dup && qos > 0 ? HeaderFlag.dup : 0;
    target[at] = (PacketType.publish << 4) | dup | (qos << 1) | (options.retain ? HeaderFlag.retain : 0);
    at = writeVarint(target, at + 1, bodyBytes);
    at = omitTopic ? writeUint16(target, at, 0) : writeBytes(target, at, bytes, 0, topicEnd);
    if (qos > 0) at = writeUint16(target, at, options.packetId);
    if (hasProperties) {
      at = writeVarint(target, at, propertyBytes);
      at = writeBytes(target, at, bytes, propertiesStart, payloadStart);
      at = writeAddedProperties(target, at, message, options);
    }
    if (isBorrowed) this.#unsent.borrow(payload);
    else target.set(payload, at);
    return true;
  }

  /** §3.4 to §3.7. Below MQTT 5 there is no reason code, so even a failure reads as success. */
  ack(
    type: AckType,
    packetId: number,
    reasonCode: ReasonCode = Reason.success,
    reasonString?: string,
    userProperties?: UserProperties,
  ): boolean {
    // [MQTT-3.1.2-29]
    if (this.#version === 5 && (reasonString || userProperties) && this.#problemInformation) {
      const diagnostics = { reasonString, userProperties: groupByName(userProperties ?? []) };
      if (this.#reply({ cmd: type, messageId: packetId, reasonCode }, diagnostics)) return true;
    }
    // §3.4.2.1 Success and an empty property list can be left out.
    const hasReason = this.#version === 5 && reasonCode !== Reason.success;
    const at = this.#reserve(hasReason ? 5 : 4);
    if (at === undefined) return false;
    const target = this.#unsent.buffer;
    target[at] = ACK_FIRST_BYTES[type];
    target[at + 1] = hasReason ? 3 : 2;
    writeUint16(target, at + 2, packetId);
    if (hasReason) target[at + 4] = reasonCode;
    return true;
  }

  /** §3.2. Below MQTT 5 a malformed CONNECT has no return code, and nothing is written. */
  connack(connack: Connack): boolean {
    const packet = connackPacket(connack, this.#version);
    const reasonString = connack.reasonString ?? connack.properties?.reasonString;
    const userProperties = connack.properties?.userProperties;
    return packet !== undefined && this.#reply(packet, { reasonString, userProperties });
  }

  /** §3.9. Below MQTT 5 every failure is 0x80. MQTT 3.1 does not define even that, so avoid it there. */
  suback(
    packetId: number,
    codes: readonly number[],
    { reasonString, userProperties = [] }: { reasonString?: string; userProperties?: UserProperties } = {},
  ): boolean {
    // 3.1.1 [MQTT-3.9.3-2]
    const granted = codes.map((code) =>
      this.#version < 5 && isFailure(code) ? Reason.unspecifiedError : code,
    );
    // [MQTT-3.1.2-29]
    const diagnostics = this.#problemInformation
      ? { reasonString, userProperties: groupByName(userProperties) }
      : {};
    return this.#reply({ cmd: 'suback', messageId: packetId, granted }, diagnostics);
  }

  /** §3.11. The codes are sent only in MQTT 5. */
  unsuback(packetId: number, codes: readonly number[]): boolean {
    return this.#reply({ cmd: 'unsuback', messageId: packetId, granted: [...codes] });
  }

  pingresp(): boolean {
    return this.#append(PINGRESP);
  }

  /** §3.14. Below MQTT 5 a server just closes the connection, and nothing is written. */
  disconnect(reasonCode: ReasonCode, reasonString?: string): boolean {
    return this.#version === 5 && this.#reply({ cmd: 'disconnect', reasonCode }, { reasonString });
  }

  /** §3.15. Nothing is written below MQTT 5. */
  auth(reasonCode: ReasonCode, method: string, data?: Buffer): boolean {
    const properties = { authenticationMethod: method, authenticationData: data };
    return this.#version === 5 && this.#reply({ cmd: 'auth', reasonCode, properties });
  }

  #reply(packet: Packet, diagnostics: Diagnostics = {}): boolean {
    const bytes = encodeReply(packet, diagnostics, this.#version, this.#maxPacketBytes);
    return bytes !== undefined && this.#append(bytes);
  }

  #append(bytes: Buffer): boolean {
    const at = this.#reserve(bytes.length);
    if (at !== undefined) this.#unsent.buffer.set(bytes, at);
    return at !== undefined;
  }

  /** Makes room for one packet and returns its offset, unless it is too large for the client. */
  #reserve(packetBytes: number): number | undefined {
    return packetBytes > this.#maxPacketBytes ? undefined : this.#unsent.reserve(packetBytes);
  }
}

/**
 * Whether a payload is sent from where it is. That keeps its whole buffer alive until a slow client has read it.
 * So does a delivery that awaits its acknowledgement, but at QoS 0 the buffer must hold little else.
 */
function mayBorrow(payload: Buffer, qos: QoS): boolean {
  return payload.length >= LONG_PAYLOAD_BYTES && (qos > 0 || payload.buffer.byteLength <= 2 * payload.length);
}

function publishPropertyBytes(message: Message, options: PublishOptions): number {
  const { topicAlias, subscriptionIdentifiers, userProperties } = options;
  let total = message.payloadStart - message.propertiesStart;
  if ((options.expirySeconds ?? message.expirySeconds) !== undefined) total += 5;
  if (topicAlias !== undefined) total += 3;
  if (subscriptionIdentifiers)
    for (const identifier of subscriptionIdentifiers) total += 1 + varintBytes(identifier);
  return userProperties ? total + userPropertiesBytes(userProperties) : total;
}

/** The properties that belong to one delivery (§3.3.2.3). */
function writeAddedProperties(
  target: Buffer,
  offset: number,
  message: Message,
  options: PublishOptions,
): number {
  const { topicAlias, subscriptionIdentifiers, userProperties } = options;
  const expirySeconds = options.expirySeconds ?? message.expirySeconds;
  let at = offset;
  if (expirySeconds !== undefined) {
    target[at] = Property.messageExpiryInterval;
    // Clamped, because the room is already reserved and a throw would leave it unfilled.
    at = target.writeUInt32BE(Math.min(Math.max(expirySeconds, 0), 0xffff_ffff), at + 1);
  }
  if (topicAlias !== undefined) {
    target[at] = Property.topicAlias;
    at = writeUint16(target, at + 1, topicAlias);
  }
  if (subscriptionIdentifiers) {
    for (const identifier of subscriptionIdentifiers) {
      target[at] = Property.subscriptionIdentifier;
      at = writeVarint(target, at + 1, identifier);
    }
  }
  return userProperties ? writeUserProperties(target, at, userProperties) : at;
}
