import type { ChangeLog } from '@seriatim/cluster';
import { FilterTree, hasWildcard, type Message, type QoS } from '@seriatim/protocol';
import type { Preferences } from '@seriatim/sequencer';
import { GROUPS, type Target, targetOf } from './filters.js';

export const SUBSCRIPTION = 'subscription';

/** One subscription of one session, as the change log holds it. */
export interface Route extends Preferences {
  session: number;
  clientId: string;
  /** The incarnation where the session was last connected. QoS 0 messages are sent straight there. */
  node: string;
  filter: string;
  /** It is `$share/DESTINATION:GROUP/FILTER`, of a destination that existed. It never becomes a plain share. */
  namesGroup?: true;
  qos: QoS;
  noLocal?: true;
  retainAsPublished?: true;
  identifier?: number;
  /** Its session is an adapter's, whose QoS 0 messages are queued too. */
  queuesQoS0?: true;
}

/** These two options mark a bridge's subscription (§3.8.3.1), and Mosquitto's bridges get them in MQTT 3.1.1 too. */
export const isOfBridge = ({ noLocal, retainAsPublished }: Route) => Boolean(noLocal && retainAsPublished);

/** Everyone who subscribes to one filter. */
export interface Audience {
  sessions: Map<number, Route>;
  /** Shared subscriptions by name, with how many members each has. */
  shares: Map<string, number> | undefined;
}

/**
 * An exact topic is its own shelf in the change log, so a node holds its subscriptions only while it
 * routes that topic. Nothing is routed by a group's subscription. The few `$SYS` topics are always held.
 */
export function shelfOf(filter: string, target: Target): string | undefined {
  if (target.kind === 'group') return `${GROUPS}/${target.destination}/${target.group}`;
  return target.kind === 'topics' && !hasWildcard(filter) && !filter.startsWith('$SYS') ? filter : undefined;
}

/** The subscriptions that this node routes by. */
export class Routes {
  private readonly audiences = new FilterTree<Audience>();
  /** This node's own, while they are being committed. */
  private readonly anticipated = new FilterTree<Audience>();

  constructor(private readonly changes: ChangeLog) {
    // Otherwise a group's consumer would make every node look up each new topic that is published to.
    changes.replica.unusedShelves = `${GROUPS}/`;
    changes.follow<Route>(SUBSCRIPTION, (entry, previous) => {
      if (previous) count(this.audiences, previous.value, -1);
      if (entry) count(this.audiences, entry.value, 1);
    });
  }

  /** Undefined if these messages can be matched now. Otherwise ask again when the promise has resolved. */
  fetchFor(wave: readonly { message: Message }[]): Promise<void> | undefined {
    const { replica } = this.changes;
    if (!replica.hasShelves) return undefined;
    const missing = wave.map(({ message }) => message.topic).filter((topic) => !replica.use(topic));
    return missing.length > 0 ? replica.fetch([...new Set(missing)]) : undefined;
  }

  match(topic: string): Audience[] {
    const audiences = this.audiences.match(topic);
    return this.anticipated.size > 0 ? [...audiences, ...this.anticipated.match(topic)] : audiences;
  }

  /**
   * Routes by a subscription on this node while `committing` makes it known to all. Some clients count on a
   * broker to handle packets in the order in which they came, and publish before another's SUBACK.
   */
  async anticipate(routes: Route[], committing: Promise<unknown>): Promise<void> {
    for (const route of routes) count(this.anticipated, route, 1);
    try {
      await committing;
    } finally {
      for (const route of routes) count(this.anticipated, route, -1);
    }
  }
}

function count(audiences: FilterTree<Audience>, route: Route, change: 1 | -1): void {
  const target = targetOf(route);
  if (target.kind !== 'topics' && target.kind !== 'share') return;
  const audience = audiences.get(target.filter) ?? { sessions: new Map(), shares: undefined };
  if (target.kind === 'share') {
    audience.shares ??= new Map();
    const members = (audience.shares.get(target.share) ?? 0) + change;
    if (members > 0) audience.shares.set(target.share, members);
    else audience.shares.delete(target.share);
  } else if (change > 0) {
    audience.sessions.set(route.session, route);
  } else {
    audience.sessions.delete(route.session);
  }
  if (audience.sessions.size > 0 || audience.shares?.size) audiences.set(target.filter, audience);
  else audiences.delete(target.filter);
}
