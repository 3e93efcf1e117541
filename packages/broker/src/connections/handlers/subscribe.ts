import type { Identity } from '@seriatim/access';
import type { ChangeLog, Warnings } from '@seriatim/cluster';
import {
  ProtocolError,
  Reason,
  type Subscribe,
  type Subscription,
  type Unsubscribe,
  type Version,
} from '@seriatim/protocol';
import { type Preferences, readPreferences, type Sequencer } from '@seriatim/sequencer';
import type { Lease } from '@seriatim/store';
import type { BrokerSettings } from '../../limits.js';
import type { Retained } from '../../retained/retained.js';
import { groupNamedBy, hasMoreLevels, parseFilter, spellOut, type Target } from '../../routing/filters.js';
import type { Failure } from '../../routing/publication.js';
import type { Route, Routes } from '../../routing/routes.js';
import type { Subscriptions } from '../../routing/subscriptions.js';
import type { Session } from '../../sessions/session.js';
import { NOT_SUBSCRIBED, overLimit } from '../../warnings/over-limit.js';
import type { Inflow } from '../inbound/inflow.js';
import { TRIMMED } from '../outbound/history.js';
import { feedsOf, type Memberships, mayConsume, obstacleTo } from '../outbound/memberships.js';
import type { Outbox } from '../outbound/outbox.js';
import type { Replay } from '../outbound/replay.js';
import type { Connection } from '../wire/connection.js';
import type { Transport } from '../wire/transport.js';

interface SubscribeClient {
  readonly id: string;
  readonly version: Version;
  readonly isBridge: boolean;
  readonly connection: Connection;
  readonly transport: Transport;
  readonly identity: Identity;
  readonly session: Pick<Session, 'id'>;
  readonly subscriptions: Subscriptions;
  readonly memberships: Pick<Memberships, 'announce' | 'refresh'>;
  readonly inflow: Pick<Inflow, 'idleOrBehindWill'>;
  readonly outbox: Pick<Outbox, 'pause' | 'resume'>;
  readonly replay: Pick<Replay, 'start' | 'startHistory' | 'forget'>;
}

export interface SubscribeServices {
  readonly changes: ChangeLog;
  readonly warnings: Warnings;
  readonly sequencer: Sequencer;
  readonly lease: Lease;
  readonly routes: Pick<Routes, 'anticipate'>;
  readonly retained: Retained;
  readonly settings: BrokerSettings;
}

const NOT_ALLOWED: Failure = {
  code: Reason.notAuthorized,
  reason: 'subscribing to that filter is not allowed',
};

const NO_ROOM: Failure = { code: Reason.quotaExceeded, reason: 'Redis is out of memory', limit: 'maxmemory' };

/** A share whose name only looks like `DESTINATION:GROUP` is a plain one. */
export function resolve(sequencer: Sequencer, filter: string): Target {
  const target = parseFilter(filter);
  const named = groupNamedBy(target);
  return named && sequencer.destinations.has(named.destination) ? named : target;
}

/** The rules come before the question whether a group exists, so that a stranger cannot learn the names. */
export function isAllowed(
  identity: Identity,
  sequencer: Sequencer,
  target: Exclude<Target, { kind: 'invalid' }>,
): boolean {
  if (target.kind === 'topics') return identity.maySubscribe(target.filter);
  const [feed] = feedsOf(sequencer, target);
  if (feed) return mayConsume(identity, target, feed);
  if (target.kind === 'share') return identity.mayConsume(undefined, [target.filter]);
  return identity.mayConsume(`$destination/${target.destination}/${target.group}`, ['#']);
}

function refusalOf(
  client: SubscribeClient,
  { sequencer, settings }: SubscribeServices,
  { filter, qos }: Subscription,
  target: Target,
): Failure | undefined {
  const { subscriptions } = client;
  if (target.kind === 'invalid') return { code: Reason.topicFilterInvalid, reason: target.problem };
  if (filter.startsWith('$exclusive/'))
    return { code: Reason.topicFilterInvalid, reason: "EMQX's $exclusive is not supported" };
  if (target.filter !== undefined && hasMoreLevels(target.filter, settings.maxTopicLevels)) {
    return {
      code: Reason.topicFilterInvalid,
      reason: `a filter has at most ${settings.maxTopicLevels} levels`,
      limit: 'maxTopicLevels',
    };
  }
  if (!isAllowed(client.identity, sequencer, target)) return NOT_ALLOWED;
  if (target.kind === 'group' && feedsOf(sequencer, target).length === 0) {
    const reason = sequencer.destinations.has(target.destination)
      ? `the destination ${target.destination} has no group named ${target.group}`
      : `there is no destination named ${target.destination}`;
    return { code: Reason.topicFilterInvalid, reason };
  }
  const [obstacle] = feedsOf(sequencer, target).flatMap(
    (feed) => obstacleTo(client, target, qos, feed) ?? [],
  );
  if (obstacle) return { code: Reason.implementationSpecificError, reason: obstacle };
  if (subscriptions.size >= settings.maxSubscriptions && !subscriptions.has(filter)) {
    return {
      code: Reason.quotaExceeded,
      reason: `a session has at most ${settings.maxSubscriptions} subscriptions`,
      limit: 'maxSubscriptions',
    };
  }
  return undefined;
}

/** The index after which the client wants the retained history, if it wants any. */
function sinceOf({ userProperties }: Subscribe): number | Failure | undefined {
  const text = userProperties.find(([name]) => name === 'seriatim-since')?.[1];
  if (text === undefined) return undefined;
  if (/^\d{1,15}$/.test(text)) return Number(text);
  return {
    code: Reason.implementationSpecificError,
    reason: 'seriatim-since must be an index, or 0 for all',
  };
}

function routeFor(
  client: SubscribeClient,
  { sequencer, lease }: SubscribeServices,
  subscription: Subscription,
  target: Target,
  identifier: number | undefined,
  preferences: Preferences,
): Route {
  const isGroup = target.kind === 'group' || (target.kind === 'share' && sequencer.standIn(target.share));
  return {
    session: client.session.id,
    clientId: client.id,
    node: lease.incarnation,
    filter: subscription.filter,
    namesGroup: (target.kind === 'group' && target.filter !== undefined) || undefined,
    qos: isGroup && subscription.qos === 2 ? 1 : subscription.qos,
    // Without these two, a bridge would get its own messages back, and could not pass retained ones on as such.
    noLocal: subscription.noLocal || (client.isBridge && target.kind === 'topics') || undefined,
    retainAsPublished: subscription.retainAsPublished || client.isBridge || undefined,
    identifier,
    ...(target.kind === 'topics' ? {} : preferences),
    queuesQoS0: client.transport.adapted && true,
  };
}

export async function handleSubscribe(
  client: SubscribeClient,
  services: SubscribeServices,
  packet: Subscribe,
): Promise<void> {
  const { subscriptions, replay, outbox } = client;
  // It sees its own earlier publishes, and a destination or rule that was just made on another node.
  await Promise.all([client.inflow.idleOrBehindWill(), services.changes.catchUp()]);

  const since = sinceOf(packet);
  const preferences = readPreferences(packet.userProperties);
  const plain: Route[] = [];
  const replays: Route[] = [];
  const reasons = new Set<string>();
  const refuse = ({ code, reason, limit }: Failure) => {
    if (limit) services.warnings.note(overLimit(limit, NOT_SUBSCRIBED, reason), client.id);
    reasons.add(reason);
    return code;
  };
  /** Filters that this packet adds, and that a full Redis would not take. */
  const growing = new Set<string>();
  const answers = packet.subscriptions.map(async (asked) => {
    const subscription = { ...asked, filter: spellOut(asked.filter) };
    const { filter, retainHandling } = subscription;
    const target = resolve(services.sequencer, filter);
    const refusal = typeof since === 'object' ? since : refusalOf(client, services, subscription, target);
    if (refusal) return refuse(refusal);
    if (typeof preferences === 'string')
      return refuse({ code: Reason.implementationSpecificError, reason: preferences });
    const route = routeFor(client, services, subscription, target, packet.identifier, preferences);
    const isNew = !subscriptions.has(filter);
    // Joining a group that exists is how a full Redis is drained.
    if (isNew && feedsOf(services.sequencer, target).length === 0) growing.add(filter);
    // [MQTT-3.3.1-9] to [MQTT-3.3.1-11]
    const wantsRetained = retainHandling === 0 || (retainHandling === 1 && isNew);
    const isReplayed = target.kind === 'topics' && (wantsRetained || since !== undefined);
    if (isReplayed && since !== undefined) outbox.pause();
    if (target.kind === 'topics') plain.push(route);
    if (await subscriptions.set(route, growing.has(filter))) {
      if (isReplayed) replays.push(route);
      return route.qos;
    }
    if (isReplayed && since !== undefined) outbox.resume();
    return refuse(NO_ROOM);
  });
  await services.routes.anticipate(
    plain,
    Promise.all(answers).then(() => services.changes.catchUp()),
  );
  const codes = await Promise.all(answers);
  if (typeof preferences === 'object' && preferences.priority) await client.memberships.announce();
  const trimmed =
    typeof since === 'number'
      ? await Promise.all(replays.map(({ filter }) => services.retained.wasTrimmed(filter, since)))
      : [];

  const reasonString = reasons.size > 0 ? [...reasons].join('; ') : undefined;
  // MQTT 3.1 has no way to refuse a subscription. One that the rules forbid is granted and brings nothing.
  if (client.version === 3 && codes.some((code) => code > 2 && code !== Reason.notAuthorized)) {
    throw new ProtocolError(Reason.topicFilterInvalid, reasonString ?? '');
  }
  const granted = client.version === 3 ? codes.map((code) => (code > 2 ? 0 : code)) : codes;
  client.connection.output.suback(packet.packetId, granted, {
    reasonString,
    userProperties: trimmed.includes(true) ? TRIMMED : [],
  });
  client.memberships.refresh();
  for (const route of replays) {
    if (typeof since === 'number') replay.startHistory(route, since);
    else replay.start(route);
  }
}

export async function handleUnsubscribe(
  client: SubscribeClient,
  { packetId, filters }: Unsubscribe,
): Promise<void> {
  const { subscriptions } = client;
  await client.inflow.idleOrBehindWill();
  const commits: Promise<void>[] = [];
  const codes = filters.map((asked) => {
    // The first release stored `$queue/FILTER` as it was written, as an ordinary subscription.
    const filter = subscriptions.has(spellOut(asked)) ? spellOut(asked) : asked;
    if (!subscriptions.has(filter)) return Reason.noSubscriptionExisted;
    client.replay.forget(filter);
    commits.push(subscriptions.remove(filter));
    return Reason.success;
  });
  client.memberships.refresh();
  await Promise.all(commits);
  client.connection.output.unsuback(packetId, codes);
}
