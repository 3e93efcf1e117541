import type { Concern, Warnings } from '@seriatim/cluster';
import { Reason } from '@seriatim/protocol';
import type { Consumer, Delivery, Feed, Sequencer } from '@seriatim/sequencer';
import { limits } from '../../limits.js';
import { groupNamedBy, type Target } from '../../routing/filters.js';
import type { Route } from '../../routing/routes.js';
import { atQos0, leftAtQos0, lostBehindWindow, noSuchGroup, notTheGroup } from '../../warnings/consuming.js';
import type { Connection, Ending } from '../wire/connection.js';

export interface WarnedClient {
  readonly id: string;
  readonly connection: Connection;
  readonly receiveMaximum: number | undefined;
}

/** With tokens, QoS 0 is harmless. */
const settlesUnseen = (route: Route | undefined, { destination, settings }: Feed) =>
  route?.qos === 0 && !destination.isShare && settings.ack !== 'explicit';

/** What looks wrong with a subscription that nothing obstructs. `feeds` are those that it consumes from. */
export function concernOf(
  sequencer: Sequencer,
  route: Route,
  target: Target,
  feeds: Feed[],
): Concern | undefined {
  const group = feeds.find(({ destination }) => !destination.isShare);
  if (group) return settlesUnseen(route, group) ? atQos0(group) : undefined;
  if (target.kind !== 'share' || sequencer.standIn(target.share)) return undefined;
  const namesake = sequencer.namesakeOf(target.share);
  if (namesake) return notTheGroup(route.filter, namesake);
  return groupNamedBy(target) && noSuchGroup(route.filter);
}

const isHeld = (delivery: Delivery) => delivery.consumer.has(delivery);

/** The ways in which a missed ping ends a connection: the client closes it or comes again, or the node gives up. */
const LOSSES = new Set([undefined, Reason.sessionTakenOver, Reason.keepAliveTimeout] as Ending['code'][]);

/** Warns of one client's subscriptions while they look wrong, and of its window if it is lost behind it. */
export class ConsumerWarnings {
  /** The oldest and newest delivery of each group that it had not settled at its last ping. The answer came behind those. */
  private aheadOfPing: Delivery[] | undefined;
  /** It has read a ping's answer while it held earlier deliveries, so its window does not hide those answers. */
  private readsWhileWorking = false;

  constructor(
    private readonly client: WarnedClient,
    private readonly warnings: Warnings,
    private readonly consumers: ReadonlyMap<Feed, Consumer>,
  ) {}

  /** Replaces what looks wrong with its subscriptions. */
  onSubscriptions(concerns: Concern[]): void {
    const distinct = new Map(concerns.map((concern) => [concern.subject, concern]));
    this.warnings.hold(this, this.client.id, [...distinct.values()].slice(0, limits.warningsPerClient));
  }

  /** A client sends no ping before the last one has been answered. */
  onPing(): void {
    if (this.consumers.size === 0 || this.readsWhileWorking) return;
    this.readsWhileWorking = this.isPingUnread;
    this.aheadOfPing = this.readsWhileWorking
      ? undefined
      : [...this.consumers.values()].flatMap(({ window }) => [...window.slice(0, 1), ...window.slice(-1)]);
  }

  /** Call before its deliveries are handed back. */
  onClose(ending: Ending, routes: ReadonlyMap<Feed, Route>): void {
    this.onSubscriptions([]);
    for (const [feed, { hasFinishedAny }] of this.consumers)
      if (hasFinishedAny && settlesUnseen(routes.get(feed), feed))
        this.warnings.note(leftAtQos0(feed), this.client.id);
    this.judgeWindows(ending);
  }

  private judgeWindows({ code, isFault }: Ending): void {
    const { client, isPingUnread } = this;
    const keepAliveMs = client.connection.keepAliveSeconds * 1000;
    // Some clients say DISCONNECT when they give up on a ping.
    const isLost = LOSSES.has(code) && (isFault || isPingUnread);
    if (!isLost || keepAliveMs === 0 || this.readsWhileWorking) return;
    // MQTT.js waits only half its keep-alive for the answer.
    const availableMs = isPingUnread ? keepAliveMs / 2 : keepAliveMs;
    for (const [feed, { window, windowMs: neededMs }] of this.consumers) {
      // With tokens, a client acknowledges at once and works afterwards.
      if (neededMs <= availableMs || feed.settings.ack === 'explicit') continue;
      const isStated = client.receiveMaximum !== undefined;
      const concern = lostBehindWindow(feed, { deliveries: window.length, neededMs, keepAliveMs, isStated });
      this.warnings.note(concern, client.id);
    }
  }

  private get isPingUnread(): boolean {
    return this.aheadOfPing?.some(isHeld) === true;
  }
}
