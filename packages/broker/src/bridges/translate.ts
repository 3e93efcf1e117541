import { encodeProperties, Message, topicProblem } from '@seriatim/protocol';
import type { IPublishPacket } from 'mqtt';
import type { BrokerSettings } from '../limits.js';
import { hasMoreLevels, isReserved } from '../routing/filters.js';

export type MessageLimits = Pick<BrokerSettings, 'maxPacketBytes' | 'maxTopicLevels'>;

/** The message to publish here for one that the other broker sent, or else why there can be none. */
export function translate(
  { topic: original, payload, qos, retain, properties }: IPublishPacket,
  prefix: string,
  { maxPacketBytes, maxTopicLevels }: MessageLimits,
): Message | string {
  const topic = prefix + original;
  const problem = topicProblem(topic);
  if (problem) return `its topic ${problem}`;
  if (isReserved(topic)) return 'its topic belongs to the broker; give the bridge a prefix';
  if (hasMoreLevels(topic, maxTopicLevels))
    return `its topic has more than ${maxTopicLevels} levels; raise --max-topic-levels`;
  const tooLarge = () => `it is over ${maxPacketBytes} bytes; raise --max-packet-size`;
  if (payload.length > maxPacketBytes) return tooLarge();
  try {
    const message = Message.from({
      topic,
      payload: payload as Buffer,
      qos: qos === 0 ? 0 : 1,
      retain,
      properties: properties && encodeProperties(properties),
      expirySeconds: properties?.messageExpiryInterval,
    });
    return message.bytes.length > maxPacketBytes ? tooLarge() : message;
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    return `its properties are not valid: ${error.message}`;
  }
}
