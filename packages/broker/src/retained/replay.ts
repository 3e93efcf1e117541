import type { Message } from '@seriatim/protocol';
import type { Client } from '../client.js';
import type { Route } from '../routing/routes.js';
import { Enqueuing } from '../sessions/enqueuing.js';
import { REPLAY } from '../sessions/shard.js';

/** Sends a client the retained messages of its new subscriptions, no faster than it takes them. */
export class Replay {
  private running = 0;
  private chain: Promise<void> = Promise.resolve();
  /** Topics on which a newer retained message has reached the client since a replay began. */
  private overtaken: Set<string> | undefined;

  constructor(private readonly client: Client) {}

  start(route: Route): void {
    this.running++;
    this.overtaken ??= new Set();
    this.chain = this.chain
      .then(() => this.replay(route))
      .catch((error) => this.client.connection.fail(error))
      .finally(() => {
        if (--this.running === 0) this.overtaken = undefined;
      });
  }

  /** Says whether a message is to be sent. A replayed one is not, if it would hide a newer value. */
  admits(message: Message, isReplay: boolean): boolean {
    if (!this.overtaken) return true;
    if (isReplay) return !this.overtaken.has(message.topic);
    if (message.retain) this.overtaken.add(message.topic);
    return true;
  }

  private async replay(route: Route): Promise<void> {
    const { services, session, outbox, subscriptions, connection } = this.client;
    for await (const page of services.retained.matching(route.filter)) {
      if (connection.ending || !subscriptions.has(route.filter)) return;
      const queue = new Enqueuing(services.sessions, services.settings);
      for (const message of page) {
        const qos = Math.min(message.qos, route.qos);
        if (qos === 0) outbox.sendLive(message, true);
        else queue.add(message, session.id, qos | REPLAY);
      }
      await queue.commit();
      const hasQueued = route.qos > 0 && page.some((message) => message.qos > 0);
      await outbox.caughtUp(hasQueued ? await session.queueEnd() : 0);
    }
  }
}
