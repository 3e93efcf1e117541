import type { Version } from './packets.js';
import { forbidden, hex, malformed } from './reason.js';
import { HeaderFlag, PacketType } from './wire.js';

/** Judges a packet's type and flags (§2.1.2, §2.1.3). `version` is undefined until CONNECT has been read. */
export function checkFirstByte(byte: number, version: Version | undefined): void {
  const type = byte >> 4;
  const flags = byte & 0x0f;
  if (version === undefined) {
    // [MQTT-3.1.0-1]
    if (type !== PacketType.connect)
      throw forbidden(`the first packet is not CONNECT: it begins with ${hex(byte)}`);
    checkReserved(byte, flags, 0);
    return;
  }
  switch (type) {
    case PacketType.publish:
      // [MQTT-3.3.1-4]
      if ((flags & HeaderFlag.qos) === HeaderFlag.qos) throw malformed('the QoS of PUBLISH is 3');
      // [MQTT-3.3.1-2]. MQTT 3.1 has no such rule.
      if (version > 3 && flags & HeaderFlag.dup && !(flags & HeaderFlag.qos))
        throw malformed('DUP is set at QoS 0');
      return;
    case PacketType.pubrel:
    case PacketType.subscribe:
    case PacketType.unsubscribe:
      // MQTT 3.1 §2.1 sets DUP when one of these is resent.
      checkReserved(byte, version === 3 ? flags & ~HeaderFlag.dup : flags, HeaderFlag.qos1);
      return;
    case PacketType.puback:
    case PacketType.pubrec:
    case PacketType.pubcomp:
    case PacketType.pingreq:
    case PacketType.disconnect:
      checkReserved(byte, flags, 0);
      return;
    case PacketType.auth:
      // 3.1.1 §2.2.1
      if (version < 5) throw malformed('packet type 15 is reserved before MQTT 5');
      checkReserved(byte, flags, 0);
      return;
    case PacketType.connect:
      // [MQTT-3.1.0-2]
      throw forbidden('CONNECT was sent twice');
    case 0:
      throw malformed('packet type 0 is reserved');
    default:
      // CONNACK, SUBACK, UNSUBACK and PINGRESP
      throw forbidden(`only a server may send packet type ${type}`);
  }
}

/** [MQTT-2.1.3-1] */
function checkReserved(byte: number, flags: number, required: number): void {
  if (flags !== required) throw malformed(`the reserved flags of the first byte, ${hex(byte)}, are wrong`);
}
