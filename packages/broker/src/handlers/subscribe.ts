import {
  ProtocolError,
  type QoS,
  Reason,
  type ReasonCode,
  type Subscribe,
  type Subscription,
  type Unsubscribe,
} from '@seriatim/protocol';
import type { Client } from '../client.js';
import { feedsOf } from '../outbound/memberships.js';
import { parseFilter, type Target } from '../routing/filters.js';
import type { Route } from '../routing/routes.js';

interface Refusal {
  code: ReasonCode;
  reason: string;
}

function refusalOf({ services, subscriptions }: Client, filter: string, target: Target): Refusal | undefined {
  const { sequencer, settings } = services;
  if (target.kind === 'invalid') return { code: Reason.topicFilterInvalid, reason: target.problem };
  if (target.kind === 'group' && feedsOf(sequencer, target).length === 0) {
    const reason = sequencer.destinations.has(target.destination)
      ? `the destination ${target.destination} has no group named ${target.group}`
      : `there is no destination named ${target.destination}`;
    return { code: Reason.topicFilterInvalid, reason };
  }
  if (subscriptions.size >= settings.maxSubscriptions && !subscriptions.has(filter)) {
    return {
      code: Reason.quotaExceeded,
      reason: `a session has at most ${settings.maxSubscriptions} subscriptions`,
    };
  }
  return undefined;
}

function routeFor(client: Client, subscription: Subscription, identifier: number | undefined): Route {
  return {
    session: client.session.id,
    clientId: client.id,
    node: client.services.lease.incarnation,
    filter: subscription.filter,
    qos: Math.min(subscription.qos, 1) as QoS,
    noLocal: subscription.noLocal || undefined,
    retainAsPublished: subscription.retainAsPublished || undefined,
    identifier,
  };
}

export async function handleSubscribe(client: Client, packet: Subscribe): Promise<void> {
  const { subscriptions, services } = client;
  // It sees its own earlier publishes, and a destination that was just created on another node.
  await Promise.all([client.inflow.idle(), services.changes.catchUp()]);

  const commits: Promise<void>[] = [];
  const replays: Route[] = [];
  const reasons: string[] = [];
  const codes = packet.subscriptions.map((subscription) => {
    const { filter, retainHandling } = subscription;
    const target = parseFilter(filter);
    const refusal = refusalOf(client, filter, target);
    if (refusal) {
      reasons.push(refusal.reason);
      return refusal.code;
    }
    const route = routeFor(client, subscription, packet.identifier);
    // [MQTT-3.3.1-9] to [MQTT-3.3.1-11]
    const wantsRetained = retainHandling === 0 || (retainHandling === 1 && !subscriptions.has(filter));
    if (wantsRetained && target.kind === 'topics') replays.push(route);
    commits.push(subscriptions.set(route));
    return route.qos;
  });
  await Promise.all(commits);
  await services.changes.catchUp();

  const reasonString = reasons.length > 0 ? reasons.join('; ') : undefined;
  // MQTT 3.1 has no way to refuse a subscription, and granting it would be a lie.
  if (reasonString && client.version === 3) throw new ProtocolError(Reason.topicFilterInvalid, reasonString);
  client.connection.output.suback(packet.packetId, codes, { reasonString });
  client.memberships.refresh();
  for (const route of replays) client.replay.start(route);
}

export async function handleUnsubscribe(client: Client, { packetId, filters }: Unsubscribe): Promise<void> {
  const { subscriptions } = client;
  await client.inflow.idle();
  const commits: Promise<void>[] = [];
  const codes = filters.map((filter) => {
    if (!subscriptions.has(filter)) return Reason.noSubscriptionExisted;
    commits.push(subscriptions.remove(filter));
    return Reason.success;
  });
  client.memberships.refresh();
  await Promise.all(commits);
  client.connection.output.unsuback(packetId, codes);
}
