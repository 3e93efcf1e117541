import type { Ack, Message, PublishOptions, QoS, Version } from '@seriatim/protocol';
import {
  type Delivery,
  deliveryProperties,
  isDeliveryProperty,
  refusalDetail,
  retryAfterProblem,
  tagProblem,
} from '@seriatim/sequencer';
import type { Route } from '../../routing/routes.js';
import type { Traffic } from '../../statistics/traffic.js';
import { type Outbox, type Outgoing, unexpected } from './outbox.js';

export interface GroupDeliveryClient {
  readonly version: Version;
  readonly outbox: Pick<Outbox, 'send' | 'publish'>;
}

/** A delivery from a destination's group or a shared subscription. It ends with the connection. */
class GroupDelivery implements Outgoing {
  readonly isWaiting = false;
  readonly isReceived = false;
  readonly message: Message;
  readonly options: PublishOptions;
  private readonly isShare: boolean;

  constructor(
    version: Version,
    private readonly traffic: Traffic,
    private readonly delivery: Delivery,
    route: Route,
  ) {
    const { message, consumer } = delivery;
    const isShare = consumer.feed.destination.isShare;
    const isDescribed = version === 5 && !isShare;
    this.isShare = isShare;
    this.message = isDescribed ? message.withoutUserProperties(isDeliveryProperty) : message;
    this.options = {
      qos: Math.min(isShare ? message.qos : 1, route.qos, 1) as QoS,
      packetId: 0,
      dup: false,
      retain: message.retain && route.retainAsPublished === true,
      expirySeconds: message.secondsLeft(delivery.ageMs),
      userProperties: isDescribed ? deliveryProperties(delivery) : undefined,
      subscriptionIdentifiers: route.identifier === undefined ? undefined : [route.identifier],
    };
  }

  willSend(): boolean {
    // Its token may have lapsed while it waited for the client's Receive Maximum.
    this.delivery.sent = this.delivery.consumer.has(this.delivery);
    return this.delivery.sent;
  }

  onTooLarge(): void {
    this.refuse("it is larger than the consumer's Maximum Packet Size");
  }

  onAck({ type, reasonCode, reasonString, userProperties }: Ack): boolean {
    if (type !== 'puback') throw unexpected(type);
    const stated = this.isShare ? undefined : userProperties;
    const tag = stated?.find(([name]) => name === 'seriatim-tag')?.[1];
    const problem = tag === undefined ? undefined : tagProblem(tag);
    if (problem) this.refuse(problem);
    else if (reasonCode < 0x80) this.onReceived(tag);
    else
      this.refuse(
        reasonString ?? `refused with reason code 0x${reasonCode.toString(16).toUpperCase()}`,
        stated?.find(([name]) => name === 'seriatim-retry-after')?.[1],
      );
    return true;
  }

  /** With a token, having it is not the same as being done with it. */
  onReceived(tag?: string): void {
    const { delivery } = this;
    if (delivery.token === undefined) delivery.consumer.finish(delivery, 'settled', tag && [tag, false]);
  }

  /** A standard shared subscription must not send it to another member [MQTT-4.8.2-6]. */
  private refuse(reason: string, retryAfter?: string): void {
    if (this.isShare) this.traffic.dropped++;
    // A PUBACK has no answer, so a bad delay can only be named in the key's last error.
    const problem = retryAfterProblem(retryAfter);
    const detail = problem
      ? refusalDetail(`${problem}; ${reason}`, undefined)
      : refusalDetail(reason, retryAfter);
    this.delivery.consumer.finish(this.delivery, this.isShare ? 'discarded' : 'refused', detail);
  }
}

export function sendGroupDelivery(
  client: GroupDeliveryClient,
  traffic: Traffic,
  route: Route,
  delivery: Delivery,
): void {
  const outgoing = new GroupDelivery(client.version, traffic, delivery, route);
  if (outgoing.options.qos > 0) client.outbox.send(outgoing);
  else if (outgoing.willSend() && client.outbox.publish(outgoing.message, outgoing.options))
    outgoing.onReceived();
  else outgoing.onTooLarge();
}
