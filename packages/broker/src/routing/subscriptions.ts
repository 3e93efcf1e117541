import type { ChangeLog } from '@seriatim/cluster';
import { hasWildcard, type Message, matches, type PublishOptions, type QoS } from '@seriatim/protocol';
import type { Sequencer } from '@seriatim/sequencer';
import type { Lease } from '@seriatim/store';
import type { QueueLimits } from '../sessions/enqueuing.js';
import { type Session, takenOver } from '../sessions/session.js';
import { targetOf } from './filters.js';
import { type Route, SUBSCRIPTION, shelfOf } from './routes.js';

export interface SubscriptionServices {
  readonly changes: ChangeLog;
  readonly sequencer: Sequencer;
  readonly lease: Lease;
  readonly settings: QueueLimits;
}

/** The subscriptions that change how a message is sent. Exact ones can be many, and are looked up by topic. */
interface WithOptions {
  exact: Map<string, Route>;
  wild: Route[];
}

function applyOptions(
  { retainAsPublished, identifier }: Route,
  message: Message,
  options: PublishOptions,
): void {
  if (retainAsPublished) options.retain ||= message.retain;
  if (identifier) options.subscriptionIdentifiers = [...(options.subscriptionIdentifiers ?? []), identifier];
}

/** A session's subscriptions. The change log has the truth, and this is its connection's copy. */
export class Subscriptions {
  private readonly byFilter = new Map<string, Route>();
  private withOptions: WithOptions | undefined;

  constructor(
    private readonly session: Pick<Session, 'id' | 'owner'>,
    private readonly services: SubscriptionServices,
  ) {}

  get size(): number {
    return this.byFilter.size;
  }

  has(filter: string): boolean {
    return this.byFilter.has(filter);
  }

  all(): Iterable<Route> {
    return this.byFilter.values();
  }

  /** Loads those of a resumed session, and points them at this node. */
  async resume(queuesQoS0: Route['queuesQoS0']): Promise<void> {
    const { services, session } = this;
    const routes = await services.changes.takeOver<Route>(session.owner);
    if (!routes) throw takenOver();
    const here = { node: services.lease.incarnation, queuesQoS0 };
    await Promise.all(routes.map((route) => this.set({ ...route, ...here })));
    await services.changes.catchUp();
  }

  /** Resolves with true once every node will honour it, or with false if it `needsRoom` and Redis is full. */
  async set(route: Route, needsRoom = false): Promise<boolean> {
    this.byFilter.set(route.filter, route);
    const isTaken = await this.commit(route.filter, route, needsRoom);
    if (!isTaken) {
      this.byFilter.delete(route.filter);
      this.withOptions = undefined;
    }
    return isTaken;
  }

  async remove(filter: string): Promise<void> {
    this.byFilter.delete(filter);
    await this.commit(filter, undefined, false);
  }

  /** How to send a message that ordinary subscriptions matched [MQTT-3.3.1-12], [MQTT-3.3.4-4]. */
  optionsFor(message: Message, qos: QoS, isReplay: boolean): PublishOptions {
    const options: PublishOptions = { qos, packetId: 0, dup: false, retain: isReplay };
    this.withOptions ??= this.findOptions();
    const { exact, wild } = this.withOptions;
    const route = exact.size > 0 ? exact.get(message.topic) : undefined;
    if (route) applyOptions(route, message, options);
    for (const each of wild) if (matches(each.filter, message.topic)) applyOptions(each, message, options);
    return options;
  }

  /** How to send a message that one particular subscription brought. */
  optionsOf(filter: string, message: Message, qos: QoS): PublishOptions {
    const { retainAsPublished = false, identifier } = this.byFilter.get(filter) ?? {};
    const subscriptionIdentifiers = identifier === undefined ? undefined : [identifier];
    return {
      qos,
      packetId: 0,
      dup: false,
      retain: message.retain && retainAsPublished,
      subscriptionIdentifiers,
    };
  }

  private findOptions(): WithOptions {
    const found: WithOptions = { exact: new Map(), wild: [] };
    for (const route of this.all()) {
      if (!route.retainAsPublished && !route.identifier) continue;
      if (hasWildcard(route.filter)) found.wild.push(route);
      else found.exact.set(route.filter, route);
    }
    return found;
  }

  private async commit(filter: string, value: Route | undefined, needsRoom: boolean): Promise<boolean> {
    const { services, session } = this;
    const { changes, sequencer, settings } = services;
    this.withOptions = undefined;
    const target = targetOf(value ?? { filter });
    const parent = target.kind === 'share' ? sequencer.shareEntry(target.share, settings) : undefined;
    const change = {
      kind: SUBSCRIPTION,
      name: `${session.id} ${filter}`,
      value,
      parent,
      shelf: shelfOf(filter, target),
      needsRoom,
    };
    const outcome = await changes.setOwned(session.owner, change);
    if (!outcome) throw takenOver();
    if (outcome !== 'full') return true;
    if (!(await changes.makeRoom())) return false;
    // A packet may name a filter twice, and the later one must stand.
    return this.byFilter.get(filter) !== value || this.commit(filter, value, false);
  }
}
