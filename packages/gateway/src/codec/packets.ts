// Clauses in this package cite MQTT-SN 1.2. What it calls a message is a packet here, as in the broker.
import type { QoS } from '@seriatim/protocol';

/** §5.2.2 */
export const TYPE_CODES = {
  advertise: 0x00,
  searchgw: 0x01,
  gwinfo: 0x02,
  connect: 0x04,
  connack: 0x05,
  willtopicreq: 0x06,
  willtopic: 0x07,
  willmsgreq: 0x08,
  willmsg: 0x09,
  register: 0x0a,
  regack: 0x0b,
  publish: 0x0c,
  puback: 0x0d,
  pubcomp: 0x0e,
  pubrec: 0x0f,
  pubrel: 0x10,
  subscribe: 0x12,
  suback: 0x13,
  unsubscribe: 0x14,
  unsuback: 0x15,
  pingreq: 0x16,
  pingresp: 0x17,
  disconnect: 0x18,
  willtopicupd: 0x1a,
  willtopicresp: 0x1b,
  willmsgupd: 0x1c,
  willmsgresp: 0x1d,
} as const satisfies Record<Packet['type'], number>;

/** In place of a type: a forwarder's header, which a packet follows (§5.5). */
export const ENCAPSULATED = 0xfe;

/** In place of a length: two bytes of length follow (§5.2.1). */
export const LONG_FORM = 0x01;

/** §5.3.4 */
export const Flag = { dup: 0x80, qos: 0x60, retain: 0x10, will: 0x08, clean: 0x04, topicKind: 0x03 } as const;
export const QOS_SHIFT = 5;

/** Both in the order of their bits' values. */
export const QOS_LEVELS = [0, 1, 2, -1] as const;
export const TOPIC_KINDS = ['registered', 'predefined', 'short'] as const;

/** §5.3.8 */
export const PROTOCOL_ID = 0x01;

/** §5.3.10 */
export const Code = { accepted: 0, congestion: 1, invalidTopicId: 2, notSupported: 3 } as const;

/** §5.3.11 reserves 0 and 0xFFFF. */
export const LAST_TOPIC_ID = 0xfffe;

/** The id of a short topic is the two bytes of its name. */
export interface TopicId {
  kind: (typeof TOPIC_KINDS)[number];
  id: number;
}

export interface WillTopic {
  topic: string;
  qos: QoS;
  retain: boolean;
}

/** A filter, or a predefined or short topic. */
export type Wanted = string | TopicId;

interface Bodies {
  advertise: { gatewayId: number; seconds: number };
  searchgw: { radius: number };
  gwinfo: { gatewayId: number; address: Buffer };
  connect: { hasWill: boolean; isClean: boolean; protocolId: number; seconds: number; clientId: string };
  connack: { code: number };
  willtopicreq: unknown;
  /** Without a will, it deletes the stored one. So does WILLTOPICUPD. */
  willtopic: { will: WillTopic | undefined };
  willmsgreq: unknown;
  willmsg: { payload: Buffer };
  register: { topicId: number; messageId: number; topic: string };
  regack: { topicId: number; messageId: number; code: number };
  publish: {
    dup: boolean;
    qos: QoS | -1;
    retain: boolean;
    topic: TopicId;
    messageId: number;
    payload: Buffer;
  };
  puback: { topicId: number; messageId: number; code: number };
  pubcomp: { messageId: number };
  pubrec: { messageId: number };
  pubrel: { messageId: number };
  subscribe: { dup: boolean; qos: QoS; messageId: number; wanted: Wanted };
  suback: { qos: QoS; topicId: number; messageId: number; code: number };
  unsubscribe: { messageId: number; wanted: Wanted };
  unsuback: { messageId: number };
  /** The client id is empty unless a sleeping client is waking. */
  pingreq: { clientId: string };
  pingresp: unknown;
  disconnect: { seconds: number | undefined };
  willtopicupd: { will: WillTopic | undefined };
  willtopicresp: { code: number };
  willmsgupd: { payload: Buffer };
  willmsgresp: { code: number };
}

/** Any packet, or one of the given types. */
export type Packet<Type extends keyof Bodies = keyof Bodies> = {
  [Each in Type]: { type: Each } & Bodies[Each];
}[Type];

/** §5.5 */
export interface Forwarding {
  radius: number;
  nodeId: Buffer;
}

export const LARGEST_RADIUS = 0b11;

export interface Datagram {
  packet: Packet;
  forwarding?: Forwarding | undefined;
}
