import type { Cursor } from './cursor.js';
import type { Auth, Disconnect, Version } from './packets.js';
import { Properties, Property } from './properties.js';
import { forbidden, hex, isFailure, Reason, type ReasonCode } from './reason.js';

/** Failures that only answer a CONNECT or one packet identifier, and never end a connection. */
const NOT_IN_DISCONNECT: readonly ReasonCode[] = [
  Reason.unsupportedProtocolVersion,
  Reason.clientIdentifierNotValid,
  Reason.badUserNameOrPassword,
  Reason.serverUnavailable,
  Reason.banned,
  Reason.packetIdentifierInUse,
  Reason.packetIdentifierNotFound,
];

/** [MQTT-3.14.2-1] */
const DISCONNECT_REASONS: readonly ReasonCode[] = [
  Reason.normalDisconnection,
  Reason.disconnectWithWill,
  ...Object.values(Reason).filter((code) => isFailure(code) && !NOT_IN_DISCONNECT.includes(code)),
];

/** [MQTT-3.15.2-1] */
const AUTH_REASONS: readonly ReasonCode[] = [
  Reason.success,
  Reason.continueAuthentication,
  Reason.reAuthenticate,
];

/** §3.14 */
export function readDisconnect(packet: Cursor, version: Version): Disconnect {
  // §3.14.2.1, §3.14.2.2.1 The packet may end before the reason code, or before the properties.
  if (version < 5 || packet.done) return { type: 'disconnect', reasonCode: Reason.normalDisconnection };
  const reasonCode = readReason(packet, DISCONNECT_REASONS, 'DISCONNECT');
  const properties = packet.done ? Properties.none : Properties.read(packet, 'DISCONNECT');
  return {
    type: 'disconnect',
    reasonCode,
    sessionExpirySeconds: properties.number(Property.sessionExpiryInterval),
  };
}

/** §3.15 */
export function readAuth(packet: Cursor): Auth {
  // §3.15.2.1
  if (packet.done) return { type: 'auth', reasonCode: Reason.success };
  const reasonCode = readReason(packet, AUTH_REASONS, 'AUTH');
  const properties = Properties.read(packet, 'AUTH');
  const authenticationMethod = properties.string(Property.authenticationMethod);
  // §3.15.2.2.2
  if (authenticationMethod === undefined) throw forbidden('AUTH has no authentication method');
  const authenticationData = properties.binary(Property.authenticationData);
  return { type: 'auth', reasonCode, authenticationMethod, authenticationData };
}

function readReason(packet: Cursor, allowed: readonly ReasonCode[], packetName: string): ReasonCode {
  const byte = packet.byte('reason code');
  const reasonCode = allowed.find((code) => code === byte);
  if (reasonCode === undefined) throw forbidden(`${hex(byte)} is not a reason code of ${packetName}`);
  return reasonCode;
}
