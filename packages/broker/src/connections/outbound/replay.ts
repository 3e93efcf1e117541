import { type Message, matches } from '@seriatim/protocol';
import { INDEX } from '../../retained/retained.js';
import { isReserved } from '../../routing/filters.js';
import { isOfBridge, type Route } from '../../routing/routes.js';
import { Enqueuing, type QueueLimits } from '../../sessions/enqueuing.js';
import type { Session } from '../../sessions/session.js';
import type { Sessions } from '../../sessions/sessions.js';
import { Mark } from '../../sessions/wire.js';
import type { Statistics, Subscriber } from '../../statistics/statistics.js';
import { type HistoryClient, type HistoryServices, sendHistory } from './history.js';

interface ReplayClient extends HistoryClient, Subscriber {
  readonly session: Pick<Session, 'id' | 'tail'>;
}

export interface ReplayServices extends HistoryServices {
  readonly statistics: Pick<Statistics, 'retainedFor'>;
  readonly sessions: Sessions;
  readonly settings: QueueLimits;
}

/** Sends a client the retained messages of its new subscriptions, no faster than it takes them. */
export class Replay {
  private running = 0;
  private chain: Promise<void> | undefined;
  private historyChain: Promise<void> | undefined;
  /** Topics on which a newer retained message has reached the client since a replay began. */
  private overtaken: Set<string> | undefined;
  /** By filter: the index up to which the client has its history. */
  private caughtUp: Map<string, number> | undefined;

  constructor(
    private readonly client: ReplayClient,
    private readonly services: ReplayServices,
  ) {}

  /** Sends the current message of each topic. */
  start(route: Route): void {
    this.running++;
    this.overtaken ??= new Set();
    this.chain = this.after(this.chain, () => this.replay(route)).finally(() => {
      if (--this.running === 0) this.overtaken = undefined;
    });
  }

  /** Sends the history after an index. The outbox must be paused from before the route exists; this resumes it. */
  startHistory(route: Route, since: number): void {
    this.historyChain = this.after(this.historyChain, async () => {
      const last = await sendHistory(this.client, this.services, route, since);
      this.caughtUp ??= new Map();
      this.caughtUp.set(route.filter, last);
      this.client.outbox.resume();
    });
  }

  forget(filter: string): void {
    this.caughtUp?.delete(filter);
  }

  /** Says whether a message is to be sent. It is not, if it would hide a newer value or repeat the history. */
  admits(message: Message, isReplay: boolean): boolean {
    // A statistic is read when it is sent, so its retained message is never older than a change before it.
    if (!message.retain || isReserved(message.topic)) return true;
    if (isReplay) return !this.overtaken?.has(message.topic);
    this.overtaken?.add(message.topic);
    if (!this.caughtUp) return true;
    const index = Number(message.userProperty(INDEX));
    return ![...this.caughtUp].some(([filter, last]) => index <= last && matches(filter, message.topic));
  }

  private async after(chain: Promise<void> | undefined, work: () => Promise<void>): Promise<void> {
    await chain;
    await work().catch((error) => this.client.connection.fail(error));
  }

  private async replay(route: Route): Promise<void> {
    const { session, outbox, subscriptions, connection } = this.client;
    const { services } = this;
    if (route.filter.startsWith('$SYS')) {
      for (const message of await services.statistics.retainedFor(this.client, route.filter))
        outbox.sendLive(message, true);
    }
    for await (const page of services.retained.matching(route.filter, () => !connection.ending)) {
      if (connection.ending || !subscriptions.has(route.filter)) return;
      const queue = new Enqueuing(services.sessions, services.settings);
      let hasQueued = false;
      for (const { message, hasExpired, isBridged } of page) {
        if (hasExpired || (isBridged && isOfBridge(route))) continue;
        const qos = Math.min(message.qos, route.qos);
        const isQueued = qos > 0 || route.queuesQoS0 === true;
        hasQueued ||= isQueued;
        if (isQueued) queue.add({ message }, session.id, qos | Mark.replay);
        else outbox.sendLive(message, true);
      }
      await queue.commit();
      const end = hasQueued ? await session.tail() : 0;
      await outbox.until(() => outbox.hasSent(end));
    }
  }
}
