import type { Identity } from '@seriatim/access';
import type { Concern, Warnings } from '@seriatim/cluster';
import { type QoS, Reason } from '@seriatim/protocol';
import { Consumer, connectorOf, type Delivery, type Feed, Link, type Sequencer } from '@seriatim/sequencer';
import { type Target, targetOf } from '../../routing/filters.js';
import type { Route } from '../../routing/routes.js';
import type { Subscriptions } from '../../routing/subscriptions.js';
import type { Session } from '../../sessions/session.js';
import type { Traffic } from '../../statistics/traffic.js';
import { shutOut } from '../../warnings/consuming.js';
import type { Ending } from '../wire/connection.js';
import type { Transport } from '../wire/transport.js';
import { ConsumerWarnings, concernOf, type WarnedClient } from './consumer-warnings.js';
import { type GroupDeliveryClient, sendGroupDelivery } from './group-delivery.js';

interface MembershipClient extends GroupDeliveryClient, WarnedClient {
  readonly transport: Transport;
  readonly identity: Identity;
  readonly session: Pick<Session, 'adopt'>;
  readonly subscriptions: Pick<Subscriptions, 'all'>;
}

export interface MembershipServices {
  readonly sequencer: Sequencer;
  readonly traffic: Traffic;
  readonly warnings: Warnings;
  readonly clients: { readonly isDraining: boolean };
}

/** The groups that a subscription consumes from, as things stand. */
export function feedsOf(sequencer: Sequencer, target: Target): Feed[] {
  if (target.kind === 'group') {
    const feed = sequencer.destinations.get(target.destination)?.feeds.get(target.group);
    return feed ? [feed] : [];
  }
  if (target.kind !== 'share') return [];
  // Its own queue may hold messages from before a destination stood in for it.
  const feeds = [sequencer.standIn(target.share), sequencer.share(target.share)?.feeds.get('default')];
  return feeds.filter((feed) => feed !== undefined);
}

/** A group is judged by its own name and topics, however the subscription spells it. */
export function mayConsumeGroup(identity: Identity, feed: Feed): boolean {
  return identity.mayConsume(`$destination/${feed.destination.name}/${feed.group}`, feed.topics);
}

export function mayConsume(identity: Identity, target: Target, feed: Feed): boolean {
  if (!feed.destination.isShare) return mayConsumeGroup(identity, feed);
  return target.kind === 'share' && identity.mayConsume(undefined, [target.filter]);
}

/** Why a client that may consume from a group still cannot. */
export function obstacleTo(
  { version, transport }: Pick<MembershipClient, 'version' | 'transport'>,
  target: Target,
  qos: QoS,
  feed: Feed,
): string | undefined {
  const { settings } = feed;
  const connector = connectorOf(settings);
  if (connector) return `the group delivers to its ${connector} connector`;
  // Some clients acknowledge and drop a message whose topic does not match their filter.
  const uncovered = target.kind === 'group' && target.filter && feed.topicOutside(target.filter);
  if (uncovered) return `the filter does not cover the group's topic ${uncovered}; use ${feed.subscription}`;
  if (qos < (settings.minQos ?? 0)) return 'the group has minQos: 1, so subscribe at QoS 1';
  // A token comes in a property.
  const hasProperties = version === 5 && !transport.adapted;
  return !hasProperties && settings.ack === 'explicit'
    ? 'a group with ack: explicit needs MQTT 5'
    : undefined;
}

/** A client's places in groups: one consumer for each group that its subscriptions name. */
export class Memberships {
  private readonly warnings: ConsumerWarnings;
  private routes = new Map<Feed, Route>();
  private readonly consumers = new Map<Feed, Consumer>();
  /** Unsubscribed, with deliveries that the client may yet acknowledge. */
  private stopped: Consumer[] = [];

  /** Its consumers take nothing for the moment. */
  private isHeld = false;

  /** QoS 2 deliveries that have gone into the session's queue, by their links. */
  private adopted: Map<string, Delivery> | undefined;

  constructor(
    private readonly client: MembershipClient,
    private readonly services: MembershipServices,
  ) {
    this.warnings = new ConsumerWarnings(client, services.warnings, this.consumers);
  }

  /** Call when the client's subscriptions, the destinations or the access rules have changed. */
  refresh(): void {
    const { subscriptions, connection } = this.client;
    const { services } = this;
    if (connection.ending || !connection.isAccepted || services.clients.isDraining) return;
    this.routes = new Map();
    const concerns: Concern[] = [];
    for (const route of subscriptions.all()) {
      if (!route.filter.startsWith('$')) continue;
      const target = targetOf(route);
      const feeds = feedsOf(services.sequencer, target).filter((feed) =>
        mayConsume(this.client.identity, target, feed),
      );
      let concern = concernOf(services.sequencer, route, target, feeds);
      for (const feed of feeds) {
        const obstacle = obstacleTo(this.client, target, route.qos, feed);
        if (obstacle) concern = shutOut(route.filter, obstacle);
        else this.routes.set(feed, route);
      }
      if (concern) concerns.push(concern);
    }
    this.warnings.onSubscriptions(concerns);
    for (const [feed, consumer] of this.consumers) {
      const route = this.routes.get(feed);
      if (route && consumer.priority === (route.priority ?? 0) && consumer.statedWeight === route.weight)
        continue;
      this.consumers.delete(feed);
      consumer.stop();
      this.stopped.push(consumer);
    }
    this.stopped = this.stopped.filter((consumer) => !consumer.isIdle);
    for (const [feed, route] of this.routes)
      if (!this.consumers.has(feed)) this.consumers.set(feed, this.join(feed, route));
  }

  /** Before SUBACK: resolves when every partition knows the client's priority, so that a standby gets nothing more. */
  async announce(): Promise<void> {
    this.isHeld = true;
    this.refresh();
    await Promise.all([...this.consumers.keys()].map(({ destination }) => destination.flushed()));
    this.isHeld = false;
    // What this claims arrives in a later turn, and so after the SUBACK.
    this.resume();
  }

  resume(): void {
    for (const consumer of this.consumers.values()) consumer.resume();
  }

  get isIdle(): boolean {
    return [...this.consumers.values(), ...this.stopped].every((consumer) => consumer.isIdle);
  }

  /** Group by group, oldest first. */
  get unsettled(): Delivery[] {
    return [...this.consumers.values(), ...this.stopped].flatMap((consumer) => consumer.window);
  }

  onPing(): void {
    this.warnings.onPing();
  }

  onClose(ending: Ending): void {
    this.warnings.onClose(ending, this.routes);
    this.stop();
  }

  stop(): void {
    for (const consumer of this.consumers.values()) consumer.stop();
  }

  leave(fault: string | undefined): void {
    for (const consumer of [...this.consumers.values(), ...this.stopped]) consumer.leave(fault);
  }

  /** A delivery that went through the session's queue is over, and has been reported. */
  letGo(link: string): void {
    const delivery = this.adopted?.get(link);
    this.adopted?.delete(link);
    delivery?.consumer.letGo(delivery);
    delivery?.consumer.resume();
  }

  private deliver(route: Route, delivery: Delivery): void {
    const { client } = this;
    const { message, consumer, ageMs } = delivery;
    if (!consumer.feed.destination.isShare || message.qos < 2 || route.qos < 2) {
      sendGroupDelivery(client, this.services.traffic, route, delivery);
      return;
    }
    const link = Link.to(delivery);
    delivery.sent = true;
    this.adopted ??= new Map();
    this.adopted.set(link, delivery);
    client.session.adopt(message.with({ expirySeconds: message.secondsLeft(ageMs) }), link);
  }

  private join(feed: Feed, { priority, weight }: Route): Consumer {
    const { client } = this;
    return new Consumer(feed, {
      name: client.id,
      window: client.receiveMaximum,
      priority,
      weight,
      isCongested: () => this.isHeld || client.connection.isCongested,
      deliver: (delivery) => this.deliver(this.routes.get(feed) as Route, delivery),
      onTimeout: (reason) => {
        client.connection.close({
          code: Reason.administrativeAction,
          reason: `a delivery was ${reason}`,
          isFault: true,
        });
      },
    });
  }
}
