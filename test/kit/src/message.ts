import type { IPublishPacket, QoS, UserProperties } from 'mqtt-packet';

export interface Message {
  topic: string;
  /** The payload as UTF-8. The bytes are in `packet`. */
  text: string;
  qos: QoS;
  retain: boolean;
  /** The user properties. */
  properties: UserProperties;
  packet: IPublishPacket;
}

export function toMessage(packet: IPublishPacket): Message {
  const { topic, qos, retain } = packet;
  const properties = { ...packet.properties?.userProperties };
  return { topic, text: packet.payload.toString(), qos, retain, properties, packet };
}

export function texts(messages: readonly Message[]): string[] {
  return messages.map((message) => message.text);
}

/** The `n` of each JSON payload. */
export function numbers(messages: readonly Message[]): number[] {
  return messages.map((message) => JSON.parse(message.text).n);
}
