import mqttPacket, { type IConnackPacket, type Packet } from 'mqtt-packet';
import type { Version } from './packets.js';
import { isFailure, Reason, type ReasonCode } from './reason.js';
import { toPrintable } from './text.js';
import type { UserProperties } from './user-properties.js';

// Otherwise the first reply allocates 65,536 buffers, one for each two-byte number.
mqttPacket.writeToStream.cacheNumbers = false;

/** A reason may quote a user's text. It is cut to this length. */
const MAX_REASON_STRING_BYTES = 512;

export type ConnackProperties = NonNullable<IConnackPacket['properties']>;

export interface Connack {
  sessionPresent: boolean;
  reasonCode: ReasonCode;
  reasonString?: string;
  properties?: ConnackProperties;
}

/** The properties that a server drops when they would make a packet too large. */
export type Diagnostics = Pick<ConnackProperties, 'reasonString' | 'userProperties'>;

/**
 * The 3.x return code for each reason (3.1.1 §3.2.2.3). Any that is not listed is 3, server unavailable.
 * A bad CONNECT has none, and is not answered: 3.1.1 [MQTT-3.1.4-1], [MQTT-3.2.2-6].
 */
const RETURN_CODES: Partial<Record<ReasonCode, number | 'none'>> = {
  [Reason.success]: 0,
  [Reason.unsupportedProtocolVersion]: 1,
  [Reason.clientIdentifierNotValid]: 2,
  [Reason.badUserNameOrPassword]: 4,
  [Reason.badAuthenticationMethod]: 4,
  [Reason.notAuthorized]: 5,
  [Reason.banned]: 5,
  [Reason.malformedPacket]: 'none',
  [Reason.protocolError]: 'none',
  [Reason.topicNameInvalid]: 'none',
  [Reason.packetTooLarge]: 'none',
};

/** §3.2, without its diagnostics. */
export function connackPacket(connack: Connack, version: Version): Packet | undefined {
  const { reasonCode, properties } = connack;
  // [MQTT-3.2.2-6]. In MQTT 3.1 the byte is unused.
  const sessionPresent = connack.sessionPresent && version > 3 && !isFailure(reasonCode);
  if (version === 5) return { cmd: 'connack', sessionPresent, reasonCode, properties };
  const returnCode = RETURN_CODES[reasonCode] ?? 3;
  return returnCode === 'none' ? undefined : { cmd: 'connack', sessionPresent, returnCode };
}

/** mqtt-packet's form of user properties. It groups them by name, which is harmless in a reply. */
export function groupByName(pairs: UserProperties): Diagnostics['userProperties'] {
  const grouped: Record<string, string[]> = Object.create(null);
  for (const [name, value] of pairs) grouped[name] = [...(grouped[name] ?? []), value];
  return pairs.length > 0 ? grouped : undefined;
}

/**
 * Encodes a reply with as many of its diagnostics as fit in `maxBytes`, such as [MQTT-3.2.2-19] and
 * [MQTT-3.2.2-20] ask. Undefined if it is too large even without them.
 * mqtt-packet's own check for this leaves the fixed header out of the count.
 */
export function encodeReply(
  packet: Packet,
  diagnostics: Diagnostics,
  version: Version,
  maxBytes: number,
): Buffer | undefined {
  const { userProperties } = diagnostics;
  const reasonString = diagnostics.reasonString
    ? toPrintable(diagnostics.reasonString, MAX_REASON_STRING_BYTES)
    : undefined;
  const required = 'properties' in packet ? packet.properties : undefined;
  const choices: Diagnostics[] = [
    { reasonString, userProperties },
    { reasonString: undefined, userProperties },
    { reasonString: undefined, userProperties: undefined },
  ];
  for (const choice of choices) {
    const whole = Object.assign({}, packet, { properties: { ...required, ...choice } });
    const bytes = mqttPacket.generate(whole, { protocolVersion: version });
    if (bytes.length <= maxBytes) return bytes;
  }
  return undefined;
}
