import type { Message, QoS } from './message.js';
import type { ReasonCode } from './reason.js';

/** The protocol level: 3 is MQTT 3.1, 4 is MQTT 3.1.1. */
export type Version = 3 | 4 | 5;

export interface Will {
  message: Message;
  delaySeconds: number;
}

export interface Connect {
  type: 'connect';
  version: Version;
  /** The client is another broker, which says so because MQTT 3 has no subscription options. */
  isBridge?: true;
  /** Empty when the client asks to be assigned one. */
  clientId: string;
  cleanStart: boolean;
  keepAliveSeconds: number;
  username?: string;
  password?: Buffer;
  will?: Will;
  sessionExpirySeconds?: number;
  receiveMaximum?: number;
  maximumPacketSize?: number;
  topicAliasMaximum?: number;
  requestResponseInformation: boolean;
  requestProblemInformation: boolean;
  authenticationMethod?: string;
  authenticationData?: Buffer;
  /** Undefined if it has none. */
  userProperties?: [string, string][];
}

export interface Publish {
  type: 'publish';
  /** Its topic is empty only when there is a topic alias. */
  message: Message;
  /** 0 at QoS 0. */
  packetId: number;
  dup: boolean;
  topicAlias: number | undefined;
}

export type AckType = 'puback' | 'pubrec' | 'pubrel' | 'pubcomp';

export interface Ack {
  type: AckType;
  packetId: number;
  reasonCode: number;
  reasonString: string | undefined;
  /** Only where the packet has any. */
  userProperties?: [string, string][];
}

export interface Subscription {
  /** In MQTT 5 it is valid UTF-8, and otherwise unchecked: see `filterProblem`. */
  filter: string;
  qos: QoS;
  noLocal: boolean;
  retainAsPublished: boolean;
  retainHandling: 0 | 1 | 2;
}

export interface Subscribe {
  type: 'subscribe';
  packetId: number;
  subscriptions: Subscription[];
  identifier?: number;
  userProperties: [string, string][];
}

export interface Unsubscribe {
  type: 'unsubscribe';
  packetId: number;
  filters: string[];
}

export interface Pingreq {
  type: 'pingreq';
}

export interface Disconnect {
  type: 'disconnect';
  reasonCode: ReasonCode;
  sessionExpirySeconds?: number;
}

export interface Auth {
  type: 'auth';
  reasonCode: ReasonCode;
  authenticationMethod?: string;
  authenticationData?: Buffer;
}

export type ClientPacket = Connect | Publish | Ack | Subscribe | Unsubscribe | Pingreq | Disconnect | Auth;
