import { crc32 } from 'node:zlib';
import { type QoS, Reason } from '@seriatim/protocol';
import { Code, type Packet } from './codec/packets.js';
import type { Context } from './context.js';
import { limits } from './limits.js';
import type { Session } from './session.js';

/** MQTT has no packet id 0. This one is as far from it as a counter gets. */
const packetIdOf = (messageId: number) => messageId || 0x8000;

/** Passes one client's publishes to the broker, and gives the answers once Redis has them (§6.6). */
export class Publishes {
  /** The fingerprints of QoS 2 publishes that wait for PUBREL, by packet id. The broker limits how many. */
  private readonly open = new Map<number, string>();
  /** When the last few were released, by fingerprint, oldest first. */
  private readonly released = new Map<string, number>();

  constructor(
    private readonly context: Context,
    private readonly session: Session,
  ) {}

  async publish(packet: Packet<'publish'>, qos: QoS): Promise<Packet | undefined> {
    const { link, topics } = this.session;
    const { topic: given, messageId, payload, retain } = packet;
    const puback = (code: number): Packet => ({ type: 'puback', topicId: given.id, messageId, code });
    const topic =
      given.kind === 'registered' ? topics.withId(given.id)?.name : this.context.fixedTopics.nameOf(given);
    if (topic === undefined) return puback(Code.invalidTopicId);

    const publish = { cmd: 'publish', topic, payload, qos, retain, dup: false } as const;
    if (qos === 0) {
      await link.tell(publish);
      return undefined;
    }
    const packetId = packetIdOf(messageId);
    if (qos === 2 && !(await this.admit(packetId, crc32(payload, crc32(topic))))) return undefined;
    const answer = await link.ask(qos === 1 ? 'puback' : 'pubrec', { ...publish, messageId: packetId });
    if ((answer.reasonCode ?? Reason.success) < Reason.unspecifiedError)
      return qos === 1 ? puback(Code.accepted) : { type: 'pubrec', messageId };
    if (qos === 2) this.open.delete(packetId);
    // Sending it again would not help, whatever the reason, so the code is never congestion.
    return puback(Code.notSupported);
  }

  async release(messageId: number): Promise<Packet> {
    const { open, released } = this;
    const packetId = packetIdOf(messageId);
    const fingerprint = open.get(packetId);
    await this.free(packetId);
    if (fingerprint !== undefined) released.set(fingerprint, performance.now());
    const [oldest] = released.keys();
    if (oldest !== undefined && released.size > limits.finishedPublishes) released.delete(oldest);
    return { type: 'pubcomp', messageId };
  }

  /**
   * The broker forgets an id at PUBREL, but over UDP a copy of the PUBLISH may come later still. Such a copy
   * gets no answer, so if it was a new message after all, the client sends it again and nothing is lost.
   */
  private async admit(packetId: number, checksum: number): Promise<boolean> {
    const { open, released } = this;
    const fingerprint = `${packetId} ${checksum}`;
    const releasedAt = released.get(fingerprint);
    if (releasedAt !== undefined && performance.now() - releasedAt < limits.finishedMs) return false;
    released.delete(fingerprint);
    // A copy that came too late to be known holds this id, and the broker would take this message for that one.
    if ((open.get(packetId) ?? fingerprint) !== fingerprint) await this.free(packetId);
    open.set(packetId, fingerprint);
    return true;
  }

  private async free(packetId: number): Promise<void> {
    await this.session.link.ask('pubcomp', { cmd: 'pubrel', messageId: packetId });
    this.open.delete(packetId);
  }
}
