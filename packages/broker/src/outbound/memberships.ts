import { Reason } from '@seriatim/protocol';
import { Consumer, type Feed, type Sequencer } from '@seriatim/sequencer';
import type { Client } from '../client.js';
import { parseFilter, type Target } from '../routing/filters.js';
import type { Route } from '../routing/routes.js';
import { sendGroupDelivery } from './group-delivery.js';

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

/** A client's places in groups: one consumer for each group that its subscriptions name. */
export class Memberships {
  private routes = new Map<Feed, Route>();
  private readonly consumers = new Map<Feed, Consumer>();
  /** Unsubscribed, with deliveries that the client may yet acknowledge. */
  private stopped: Consumer[] = [];

  constructor(private readonly client: Client) {}

  /** Call when the client's subscriptions, or the destinations, have changed. */
  refresh(): void {
    const { subscriptions, services, connection } = this.client;
    if (connection.ending || !connection.isAccepted) return;
    this.routes = new Map();
    for (const route of subscriptions.all()) {
      if (!route.filter.startsWith('$')) continue;
      for (const feed of feedsOf(services.sequencer, parseFilter(route.filter))) this.routes.set(feed, route);
    }
    for (const [feed, consumer] of this.consumers) {
      if (this.routes.has(feed)) continue;
      this.consumers.delete(feed);
      consumer.stop();
      this.stopped.push(consumer);
    }
    this.stopped = this.stopped.filter((consumer) => !consumer.isIdle);
    for (const feed of this.routes.keys())
      if (!this.consumers.has(feed)) this.consumers.set(feed, this.join(feed));
  }

  resume(): void {
    for (const consumer of this.consumers.values()) consumer.resume();
  }

  leave(fault: string | undefined): void {
    for (const consumer of [...this.consumers.values(), ...this.stopped]) consumer.leave(fault);
  }

  private join(feed: Feed): Consumer {
    const { client } = this;
    return new Consumer(feed, {
      window: client.receiveMaximum,
      isCongested: () => client.connection.isCongested,
      deliver: (delivery) => sendGroupDelivery(client, this.routes.get(feed) as Route, delivery),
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
