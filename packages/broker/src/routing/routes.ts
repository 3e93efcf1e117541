import type { ChangeLog } from '@seriatim/cluster';
import { FilterTree, type QoS } from '@seriatim/protocol';
import { parseFilter } from './filters.js';

export const SUBSCRIPTION = 'subscription';

/** One subscription of one session, as the change log holds it. */
export interface Route {
  session: number;
  clientId: string;
  /** The incarnation where the session was last connected. QoS 0 messages are sent straight there. */
  node: string;
  filter: string;
  qos: QoS;
  noLocal?: true;
  retainAsPublished?: true;
  identifier?: number;
}

/** Everyone who subscribes to one filter. */
export interface Audience {
  sessions: Map<number, Route>;
  /** Shared subscriptions by name, with how many members each has. */
  shares: Map<string, number> | undefined;
}

/** Every subscription in the cluster, by filter. */
export class Routes {
  size = 0;
  private readonly audiences = new FilterTree<Audience>();

  constructor(changes: ChangeLog) {
    changes.follow<Route>(SUBSCRIPTION, (entry, previous) => {
      if (previous) this.count(previous.value, -1);
      if (entry) this.count(entry.value, 1);
    });
  }

  match(topic: string): Audience[] {
    return this.audiences.match(topic);
  }

  private count(route: Route, change: 1 | -1): void {
    this.size += change;
    const target = parseFilter(route.filter);
    if (target.kind !== 'topics' && target.kind !== 'share') return;
    const audience = this.audiences.get(target.filter) ?? { sessions: new Map(), shares: undefined };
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
    if (audience.sessions.size > 0 || audience.shares?.size) this.audiences.set(target.filter, audience);
    else this.audiences.delete(target.filter);
  }
}
