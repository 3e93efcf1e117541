import type { Cursor } from './cursor.js';
import { copyMessage, type QoS } from './message.js';
import type { Connect, Version, Will } from './packets.js';
import { Properties, Property } from './properties.js';
import { forbidden, malformed, ProtocolError, Reason } from './reason.js';
import { characterProblem } from './text.js';
import { UserPropertyScan } from './user-properties.js';

// §3.1.2.3
const RESERVED = 0x01;
const CLEAN_START = 0x02;
const WILL = 0x04;
const WILL_QOS = 0x18;
const WILL_RETAIN = 0x20;
const PASSWORD = 0x40;
const USERNAME = 0x80;

/** A bridge adds this to level 3 or 4. It is Mosquitto's extension, and no part of the standard. */
const BRIDGE = 0x80;

/** The protocol name and level that begin a CONNECT (§3.1.2.1, §3.1.2.2). */
const PREAMBLES: readonly (readonly [Version, Buffer])[] = [
  [5, Buffer.from('\x00\x04MQTT\x05')],
  [4, Buffer.from('\x00\x04MQTT\x04')],
  [3, Buffer.from('\x00\x06MQIsdp\x03')],
  [4, Buffer.from('\x00\x04MQTT\x84', 'latin1')],
  [3, Buffer.from('\x00\x06MQIsdp\x83', 'latin1')],
];

const NOT_FORWARDED = [Property.willDelayInterval, Property.messageExpiryInterval];

/** The supported version that the body of a CONNECT, or the start of one, announces. */
export function announcedVersion(body: Buffer): Version | undefined {
  return PREAMBLES.find(([, preamble]) => preamble.equals(body.subarray(0, preamble.length)))?.[0];
}

/** §3.1. `version` is what `announcedVersion` made of it. */
export function readConnect(packet: Cursor, version: Version | undefined): Connect {
  packet.skipBinary('protocol name');
  const level = packet.byte('protocol level');
  // [MQTT-3.1.2-1], [MQTT-3.1.2-2]
  if (version === undefined) {
    const message = `the protocol name and level (${level}) are not those of MQTT 3.1, 3.1.1 or 5`;
    throw new ProtocolError(Reason.unsupportedProtocolVersion, message);
  }
  const flags = packet.byte('connect flags');
  checkFlags(flags, version);
  const cleanStart = (flags & CLEAN_START) !== 0;
  const keepAliveSeconds = packet.uint16('keep alive');
  const properties = version === 5 ? Properties.read(packet, 'CONNECT') : Properties.none;
  const authenticationMethod = properties.string(Property.authenticationMethod);
  const authenticationData = properties.binary(Property.authenticationData);
  // §3.1.2.11.10
  if (authenticationData !== undefined && authenticationMethod === undefined) {
    throw forbidden('there is authentication data but no authentication method');
  }

  // [MQTT-3.1.3-1] gives the order of the payload's fields.
  const clientId = readClientId(packet, version, cleanStart);
  const will = flags & WILL ? readWill(packet, flags, version) : undefined;
  // MQTT 3.1 §3.1: the remaining length takes precedence over these two flags.
  const hasField = (flag: number) => (flags & flag) !== 0 && !(version === 3 && packet.done);
  const username = hasField(USERNAME) ? packet.string('user name') : undefined;
  const password = hasField(PASSWORD) ? packet.binary('password') : undefined;
  const raw = properties.bytesWithout([]);
  const userProperties = new UserPropertyScan(raw, 0, raw.length).remaining();

  return {
    type: 'connect',
    version,
    isBridge: level & BRIDGE ? true : undefined,
    clientId,
    cleanStart,
    keepAliveSeconds,
    username,
    password,
    will,
    sessionExpirySeconds: properties.number(Property.sessionExpiryInterval),
    receiveMaximum: properties.number(Property.receiveMaximum),
    maximumPacketSize: properties.number(Property.maximumPacketSize),
    topicAliasMaximum: properties.number(Property.topicAliasMaximum),
    // §3.1.2.11.6 and §3.1.2.11.7 give these two opposite defaults.
    requestResponseInformation: properties.number(Property.requestResponseInformation) === 1,
    requestProblemInformation: properties.number(Property.requestProblemInformation) !== 0,
    authenticationMethod,
    authenticationData,
    userProperties: userProperties.length > 0 ? userProperties : undefined,
  };
}

function checkFlags(flags: number, version: Version): void {
  // [MQTT-3.1.2-12]
  if (flags & WILL && (flags & WILL_QOS) === WILL_QOS) throw malformed('the will QoS is 3');
  // 3.1.1 [MQTT-3.1.2-22]. MQTT 5 allows it (§3.1.2.9).
  if (version < 5 && flags & PASSWORD && !(flags & USERNAME)) {
    throw malformed('there is a password but no user name');
  }
  // MQTT 3.1 leaves unused bits undefined.
  if (version === 3) return;
  // [MQTT-3.1.2-3]
  if (flags & RESERVED) throw malformed('the reserved connect flag is set');
  // [MQTT-3.1.2-11], [MQTT-3.1.2-13]
  if (!(flags & WILL) && flags & (WILL_QOS | WILL_RETAIN)) {
    throw malformed('will QoS or will retain is set without a will');
  }
}

function readClientId(packet: Cursor, version: Version, cleanStart: boolean): string {
  const clientId = packet.string('client id');
  // [MQTT-3.1.3-8]. Ids longer than 23 bytes are allowed in every version, as §3.1.3.1 permits.
  const problem = clientId === '' ? emptyIdProblem(version, cleanStart) : characterProblem(clientId);
  if (problem !== undefined)
    throw new ProtocolError(Reason.clientIdentifierNotValid, `the client id ${problem}`);
  return clientId;
}

function emptyIdProblem(version: Version, cleanStart: boolean): string | undefined {
  // MQTT 3.1 §3.1
  if (version === 3) return 'is empty, which MQTT 3.1 does not allow';
  // 3.1.1 [MQTT-3.1.3-7]
  return version === 4 && !cleanStart ? 'is empty, which needs a clean session' : undefined;
}

/** §3.1.3.2 to §3.1.3.4 */
function readWill(packet: Cursor, flags: number, version: Version): Will {
  const { bytes } = packet;
  const properties = version === 5 ? Properties.read(packet, 'a will') : Properties.none;
  const topic = { bytes, start: packet.skipRequiredTopic('will topic'), end: packet.at };
  const payload = { bytes, start: packet.skipBinary('will payload'), end: packet.at };
  const qos = ((flags & WILL_QOS) >> 3) as QoS;
  const retain = (flags & WILL_RETAIN) !== 0;
  const expirySeconds = properties.number(Property.messageExpiryInterval);
  return {
    message: copyMessage(topic, qos, retain, expirySeconds, properties.bytesWithout(NOT_FORWARDED), payload),
    delaySeconds: properties.number(Property.willDelayInterval) ?? 0,
  };
}
