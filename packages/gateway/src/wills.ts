import { topicProblem } from '@seriatim/protocol';
import type { Packet } from './codec/packets.js';
import type { Context } from './context.js';
import { limits } from './limits.js';
import type { WillParts } from './session.js';

export type WillPacket = Packet<'willtopic' | 'willtopicupd' | 'willmsg' | 'willmsgupd'>;

/** What a packet changes of a will, or undefined if the rules or the limits refuse it (§6.4). */
export function willChangeOf(
  { broker }: Context,
  clientId: string,
  packet: WillPacket,
): WillParts | undefined {
  if ('payload' in packet) {
    const { payload } = packet;
    return payload.length <= limits.willBytes ? { willMessage: payload.toString('base64') } : undefined;
  }
  if (!packet.will) return { willTopic: undefined, willMessage: undefined };
  const { topic } = packet.will;
  const isValid = !topicProblem(topic) && Buffer.byteLength(topic) <= limits.topicBytes;
  return isValid && broker.mayPublish(clientId, topic) ? { willTopic: packet.will } : undefined;
}
