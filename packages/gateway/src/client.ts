import { filterProblem, hasWildcard, type QoS, Reason, topicProblem } from '@seriatim/protocol';
import { Code, type Packet, type Wanted } from './codec/packets.js';
import type { Context } from './context.js';
import { Deliveries } from './deliveries.js';
import { limits } from './limits.js';
import type { Path } from './path.js';
import { Publishes } from './publishes.js';
import { type Answer, Retransmitter } from './retransmitter.js';
import { type Session, withTolerance } from './session.js';
import { willChangeOf } from './wills.js';

/** What only a client with a session can ask. */
export type Request = Packet<
  'register' | 'publish' | 'pubrel' | 'subscribe' | 'unsubscribe' | 'willtopicupd' | 'willmsgupd'
>;

/** MQTT needs one, and requests go one at a time. */
const PACKET_ID = 1;

/** These bring messages on topics other than their own name. */
const isPattern = (filter: string) => hasWildcard(filter) || /^\$(share|destination)\//.test(filter);

/** A client that is active or awake. */
export class Client {
  private readonly retransmitter: Retransmitter;
  private readonly deliveries: Deliveries;
  private readonly publishes: Publishes;
  private silence: NodeJS.Timeout | undefined;
  private onSilence = () => this.lose();

  constructor(
    private readonly context: Context,
    private readonly path: Path,
    readonly session: Session,
  ) {
    this.retransmitter = new Retransmitter(context, path, () => this.onSilence());
    this.deliveries = new Deliveries(context, path, session, this.retransmitter);
    this.publishes = new Publishes(context, session);
  }

  /** From now on it must be heard from in time (§6.11). */
  activate(keepAliveSeconds: number): void {
    const seconds = withTolerance(keepAliveSeconds || limits.longestKeepAliveSeconds);
    this.silence = setTimeout(() => this.lose(), seconds * 1000);
    this.deliveries.start();
  }

  /** Sends what was waiting for it (§6.14). `onDone` is told whether it took all of that, or stopped answering. */
  wake(onDone: (hasAll: boolean) => void): void {
    const { deliveries } = this;
    const finish = (hasAll: boolean) => {
      deliveries.stop();
      onDone(hasAll);
    };
    const sent = this.session.link.session.backlogSent();
    this.onSilence = () => finish(false);
    this.context.cluster.lease.supervise(sent.then(() => deliveries.inTurn(() => finish(true))));
    deliveries.start();
  }

  /** It is sent nothing more, and is no longer timed. Safe to repeat. */
  stop(): void {
    clearTimeout(this.silence);
    this.silence = undefined;
    this.deliveries.stop();
  }

  onHeard(): void {
    this.silence?.refresh();
  }

  onProven(): void {
    this.retransmitter.onProven();
  }

  /** It has repeated the PINGREQ that woke it. */
  onWakeAgain(): void {
    this.retransmitter.resend();
  }

  onAnswer(answer: Answer): void {
    if (answer.type === 'puback' && answer.code === Code.invalidTopicId) {
      // At QoS 0 no delivery waits for this, but the next one must register the topic first.
      const topic = this.session.topics.withId(answer.topicId);
      if (topic?.status === 'known') topic.status = 'untold';
    }
    this.retransmitter.onAnswer(answer);
  }

  /** Answers once Redis has what the request changes. */
  async serve(request: Request): Promise<void> {
    // What a subscription brings must not overtake the SUBACK that gives its topic id.
    const release = request.type === 'subscribe' ? this.deliveries.hold() : undefined;
    try {
      const reply = await this.replyTo(request);
      if (reply) this.path.send(reply);
    } finally {
      release?.();
    }
  }

  private replyTo(request: Request): Promise<Packet | undefined> {
    switch (request.type) {
      case 'register':
        return this.register(request);
      case 'publish':
        // The gateway keeps QoS -1 to itself.
        return this.publishes.publish(request, request.qos as QoS);
      case 'pubrel':
        return this.publishes.release(request.messageId);
      case 'subscribe':
        return this.subscribe(request);
      case 'unsubscribe':
        return this.unsubscribe(request);
      case 'willtopicupd':
      case 'willmsgupd':
        return this.updateWill(request);
    }
  }

  /** §6.5 */
  private async register({ topic, messageId }: Packet<'register'>): Promise<Packet> {
    const regack = (code: number, topicId = 0): Packet => ({ type: 'regack', topicId, messageId, code });
    if (topicProblem(topic)) return regack(Code.notSupported);
    const isFull = this.context.cluster.lanes.isFull && !this.session.topics.named(topic);
    const id = isFull ? undefined : await this.idToTell(topic);
    return id === undefined ? regack(Code.congestion) : regack(Code.accepted, id);
  }

  /** §6.9 */
  private async subscribe({ wanted, qos, messageId }: Packet<'subscribe'>): Promise<Packet> {
    const { link, topics } = this.session;
    const refusal = (code: number): Packet<'suback'> => ({
      type: 'suback',
      qos: 0,
      topicId: 0,
      messageId,
      code,
    });
    const filter = this.filterOf(wanted);
    if (filter === undefined)
      return refusal(typeof wanted === 'string' ? Code.notSupported : Code.invalidTopicId);
    const needsId = typeof wanted === 'string' && !isPattern(filter);
    if (needsId && !topics.hasRoomFor(filter)) return refusal(Code.congestion);

    const subscriptions = [{ topic: filter, qos }];
    const { granted } = await link.ask('suback', { cmd: 'subscribe', messageId: PACKET_ID, subscriptions });
    const code = granted[0] as number;
    if (code >= Reason.unspecifiedError)
      return refusal(code === Reason.quotaExceeded ? Code.congestion : Code.notSupported);
    const predefinedId = typeof wanted !== 'string' && wanted.kind === 'predefined' ? wanted.id : 0;
    const topicId = needsId ? ((await this.idToTell(filter)) ?? 0) : predefinedId;
    return { ...refusal(Code.accepted), qos: code as QoS, topicId };
  }

  private async unsubscribe({ wanted, messageId }: Packet<'unsubscribe'>): Promise<Packet> {
    const filter = this.filterOf(wanted);
    if (filter !== undefined) {
      const unsubscriptions = [filter];
      await this.session.link.ask('unsuback', { cmd: 'unsubscribe', messageId: PACKET_ID, unsubscriptions });
    }
    return { type: 'unsuback', messageId };
  }

  private async updateWill(request: Packet<'willtopicupd' | 'willmsgupd'>): Promise<Packet> {
    const change = willChangeOf(this.context, this.session.clientId, request);
    if (change) await this.session.save(change);
    const type = request.type === 'willtopicupd' ? 'willtopicresp' : 'willmsgresp';
    return { type, code: change ? Code.accepted : Code.notSupported };
  }

  private filterOf(wanted: Wanted): string | undefined {
    if (typeof wanted !== 'string') return this.context.fixedTopics.nameOf(wanted);
    return filterProblem(wanted) ? undefined : wanted;
  }

  /** Undefined if the table has no room. */
  private async idToTell(name: string): Promise<number | undefined> {
    const topic = await this.session.topics.assign(name);
    if (topic) topic.status = 'known';
    return topic?.id;
  }

  private lose(): void {
    const { clientId, link } = this.session;
    this.context.counters.lost++;
    this.context.cluster.log.debug({ clientId }, 'an MQTT-SN client fell silent');
    link.cut();
  }
}
