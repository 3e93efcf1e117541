import { Reason } from '@seriatim/protocol';
import type { IPublishPacket } from 'mqtt-packet';
import { Code, type Packet, type TopicId } from './codec/packets.js';
import type { Context } from './context.js';
import { limits } from './limits.js';
import { type Delivery, isQueuedQoS0, LinkClosed } from './link.js';
import type { Path } from './path.js';
import type { Answer, Retransmitter } from './retransmitter.js';
import type { Session } from './session.js';
import type { Topic } from './topic-table.js';

const LAST_MESSAGE_ID = 0xffff;

type Unaddressed = Omit<Packet<'publish'>, 'topic'>;

const codeOf = (answer: Answer) => ('code' in answer ? answer.code : Code.accepted);

/** The broker sends these without waiting, so they are the only ones that can pile up. */
const unstoredBytesOf = (delivery: Delivery) =>
  delivery.cmd === 'publish' && delivery.qos === 0 ? delivery.topic.length + delivery.payload.length : 0;

/** Passes the broker's messages to one client, each only when the one before is done (§6.10). */
export class Deliveries {
  private last: Promise<unknown> = Promise.resolve();
  private waiting = 0;
  private unstoredBytes = 0;
  private isStopped = false;
  private lastMessageId = 0;

  constructor(
    private readonly context: Context,
    private readonly path: Path,
    private readonly session: Session,
    private readonly retransmitter: Retransmitter,
  ) {}

  start(): void {
    this.session.link.deliverTo((delivery) => this.add(delivery));
  }

  /** What has not been acknowledged stays in Redis. */
  stop(): void {
    this.isStopped = true;
    this.retransmitter.stop();
  }

  /** Takes a turn among the deliveries, unless they have stopped by then. */
  inTurn(work: () => unknown): void {
    this.last = this.last
      .then(() => this.isStopped || work())
      .catch((error: Error) => error instanceof LinkClosed || this.context.cluster.lease.end(error));
  }

  /** What comes from now on waits until the returned function is called. */
  hold(): () => void {
    let release = () => {};
    const released = new Promise<void>((resolve) => {
      release = resolve;
    });
    this.inTurn(() => released);
    return release;
  }

  private add(delivery: Delivery): void {
    const bytes = unstoredBytesOf(delivery);
    const isFull =
      this.waiting >= limits.unstoredPerClient || this.unstoredBytes >= limits.unstoredBytesPerClient;
    if (bytes > 0 && isFull) {
      this.context.counters.undelivered++;
      return;
    }
    this.waiting++;
    this.unstoredBytes += bytes;
    this.inTurn(() => {
      this.waiting--;
      this.unstoredBytes -= bytes;
      return delivery.cmd === 'pubrel' ? this.release(delivery.messageId ?? 0) : this.deliver(delivery);
    });
  }

  /** The broker's packet id is the message id, so a resend has the same one on any node. */
  private async deliver(delivery: IPublishPacket): Promise<void> {
    const { link } = this.session;
    const { topic, retain, dup, messageId = 0 } = delivery;
    const qos = isQueuedQoS0(delivery) ? 0 : delivery.qos;
    const payload = delivery.payload as Buffer;
    const numbered = qos === 0 ? { dup: false, messageId: 0 } : { dup, messageId };
    const isTaken =
      payload.length <= limits.payloadBytes &&
      (await this.publish(topic, { type: 'publish', qos, retain, payload, ...numbered }));
    if (!isTaken) this.context.counters.undelivered++;

    const reasonCode = isTaken ? Reason.success : Reason.unspecifiedError;
    if (delivery.qos === 2 && isTaken) {
      await link.ask('pubrel', { cmd: 'pubrec', messageId, reasonCode });
      await this.release(messageId);
    } else if (delivery.qos > 0) {
      link.send({ cmd: delivery.qos === 1 ? 'puback' : 'pubrec', messageId, reasonCode });
    }
  }

  private async release(messageId: number): Promise<void> {
    await this.retransmitter.ask({ type: 'pubrel', messageId });
    this.session.link.send({ cmd: 'pubcomp', messageId, reasonCode: Reason.success });
  }

  /** Resolves with whether the client took it. */
  private async publish(name: string, packet: Unaddressed): Promise<boolean> {
    const fixed = this.session.topics.named(name) ? undefined : this.context.fixedTopics.idOf(name);
    const topic = fixed ?? (await this.registered(name, packet, false));
    if (!topic) return false;
    const code = await this.send({ ...packet, topic });
    if (code !== Code.invalidTopicId) return code === Code.accepted;
    // The client has lost that id, or never had it.
    const corrected = await this.registered(name, packet, true);
    return corrected !== undefined && (await this.send({ ...packet, topic: corrected })) === Code.accepted;
  }

  private async send(packet: Packet<'publish'>): Promise<number> {
    if (packet.qos > 0) return codeOf(await this.retransmitter.ask(packet));
    if (!this.path.affords(packet)) await this.retransmitter.prove();
    if (this.isStopped) throw new LinkClosed();
    this.path.send(packet);
    return Code.accepted;
  }

  /** The id of a topic, once the client has it. Undefined if there is no room for one, or the client declines. */
  private async registered(
    name: string,
    next: Unaddressed,
    isForgotten: boolean,
  ): Promise<TopicId | undefined> {
    const entry = await this.session.topics.assign(name);
    if (!entry || entry.status === 'declined') return undefined;
    const topic: TopicId = { kind: 'registered', id: entry.id };
    const register = this.registerOf(entry);
    // Where the path must be proven, REGISTER is the question that even a client that is only awake expects.
    if (entry.status === 'known' && !isForgotten && this.path.affords({ ...next, topic }, register))
      return topic;
    const isAccepted = codeOf(await this.retransmitter.ask(register)) === Code.accepted;
    entry.status = isAccepted ? 'known' : 'declined';
    return isAccepted ? topic : undefined;
  }

  private registerOf({ id, name }: Topic): Packet<'register'> {
    this.lastMessageId = (this.lastMessageId % LAST_MESSAGE_ID) + 1;
    return { type: 'register', topicId: id, messageId: this.lastMessageId, topic: name };
  }
}
