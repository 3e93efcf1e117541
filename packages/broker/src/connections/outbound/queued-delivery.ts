import type { Identity } from '@seriatim/access';
import { type Ack, type Message, type PublishOptions, Reason } from '@seriatim/protocol';
import { Link, type Sequencer } from '@seriatim/sequencer';
import { limits } from '../../limits.js';
import type { Subscriptions } from '../../routing/subscriptions.js';
import type { Queued, Session } from '../../sessions/session.js';
import type { Traffic } from '../../statistics/traffic.js';
import type { Connection } from '../wire/connection.js';
import type { Transport } from '../wire/transport.js';
import type { Memberships } from './memberships.js';
import { type Outbox, type Outgoing, unexpected } from './outbox.js';
import type { Replay } from './replay.js';

interface QueuedDeliveryClient {
  readonly connection: Connection;
  readonly transport: Transport;
  readonly identity: Identity;
  readonly session: Pick<Session, 'acknowledge' | 'received'>;
  readonly subscriptions: Pick<Subscriptions, 'optionsFor' | 'optionsOf'>;
  readonly outbox: Pick<Outbox, 'publish' | 'pump'>;
  readonly replay: Pick<Replay, 'admits'>;
  readonly memberships: Pick<Memberships, 'letGo'>;
}

export interface QueuedDeliveryServices {
  readonly sequencer: Sequencer;
  readonly traffic: Traffic;
}

/** A delivery from the session's queue. It outlasts the connection. */
export class QueuedDelivery implements Outgoing {
  readonly message: Message;
  readonly options: PublishOptions;
  isWaiting = false;
  isReceived: boolean;
  private readonly link: Link | undefined;
  private wentElsewhere = false;

  constructor(
    private readonly client: QueuedDeliveryClient,
    private readonly services: QueuedDeliveryServices,
    private readonly queued: Queued,
  ) {
    const { message, qos, isReplay, number, ageMs, link } = queued;
    const { subscriptions, connection } = client;
    this.message = message;
    this.isReceived = queued.isReceived;
    this.link = link === undefined ? undefined : new Link(services.sequencer, link);
    this.options = this.link
      ? subscriptions.optionsOf(`$share/${this.link.share}`, message, qos)
      : subscriptions.optionsFor(message, qos, isReplay);
    // The id follows from the number, so a resend has the same one on any node [MQTT-4.4.0-1].
    this.options.packetId = (number % limits.queuePacketIds) + 1;
    this.options.dup = queued.dup;
    this.options.expirySeconds = message.secondsLeft(ageMs);
    const { adapted } = client.transport;
    if (qos === 0 && adapted) {
      this.options.qos = 1;
      this.options.subscriptionIdentifiers = [adapted.qos0Identifier];
    }
    if (this.link) connection.supervise(this.secure(this.link));
  }

  get number(): number {
    return this.queued.number;
  }

  willSend(): boolean {
    if (this.options.qos === 0) {
      // It was queued for an adapter, from which an MQTT client has taken the session.
      const { outbox } = this.client;
      if (!this.isWanted() || outbox.publish(this.message, { ...this.options, dup: false })) this.end();
      else this.onTooLarge();
      return false;
    }
    if (this.isReceived || this.isWanted()) return true;
    // The client may have had a QoS 2 resend, and only PUBREL frees its packet id there.
    this.isReceived = this.queued.qos === 2 && this.queued.dup;
    if (!this.isReceived) this.end();
    return this.isReceived;
  }

  /** [MQTT-3.1.2-25] */
  onTooLarge(): void {
    this.services.traffic.dropped++;
    this.end();
  }

  onAck({ type, reasonCode }: Ack): boolean {
    const { qos } = this.options;
    if ((type === 'puback') !== (qos === 1) || (type === 'pubcomp' && !this.isReceived))
      throw unexpected(type);
    if (type === 'pubrec' && reasonCode < Reason.unspecifiedError) {
      this.client.connection.supervise(this.release());
      return false;
    }
    if (this.link && type === 'pubrec') this.services.traffic.dropped++;
    this.end();
    return true;
  }

  private isWanted(): boolean {
    const { identity, replay } = this.client;
    const { services } = this;
    const { message, isReplay, dup } = this.queued;
    // Expiry stops only a delivery that has not begun [MQTT-3.3.2-5].
    if (this.options.expirySeconds === 0 && !dup) {
      services.traffic.expired++;
      return false;
    }
    return !this.wentElsewhere && identity.mayReceive(message.topic) && replay.admits(message, isReplay);
  }

  /** Before a shared subscription's message is sent at QoS 2, no other member must be able to get it. */
  private async secure(link: Link): Promise<void> {
    this.isWaiting = true;
    if (this.isReceived) await link.finish('settled');
    else this.wentElsewhere = !(await link.keep());
    this.isWaiting = false;
    this.client.outbox.pump();
  }

  /** PUBREL makes the client forget the message, so first it must be certain that it is never sent again. */
  private async release(): Promise<void> {
    const { session, connection } = this.client;
    if (!(await session.received(this.queued.number))) return;
    await this.link?.finish('settled');
    this.isReceived = true;
    connection.output.ack('pubrel', this.options.packetId);
  }

  private end(): void {
    const { session, memberships, connection } = this.client;
    const { number, link } = this.queued;
    if (!this.link || link === undefined) {
      session.acknowledge(number);
      return;
    }
    // If it was settled or went elsewhere, this changes nothing.
    const ending = this.link.finish('discarded').then(() => {
      session.acknowledge(number);
      memberships.letGo(link);
    });
    connection.supervise(ending);
  }
}
