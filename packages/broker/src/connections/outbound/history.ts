import type { Identity } from '@seriatim/access';
import type { Retained } from '../../retained/retained.js';
import { isOfBridge, type Route } from '../../routing/routes.js';
import type { Subscriptions } from '../../routing/subscriptions.js';
import type { Traffic } from '../../statistics/traffic.js';
import type { Connection } from '../wire/connection.js';
import { type Outbox, unexpected } from './outbox.js';

export interface HistoryClient {
  readonly connection: Connection;
  readonly identity: Identity;
  readonly subscriptions: Pick<Subscriptions, 'has' | 'optionsOf'>;
  readonly outbox: Outbox;
}

export interface HistoryServices {
  readonly retained: Retained;
  readonly traffic: Traffic;
}

/** On SUBACK, and on each message that follows some that its topic's history no longer has. */
export const TRIMMED: [string, string][] = [['seriatim-trimmed', 'true']];

/**
 * Sends a subscription's history after `since`, ahead of all that waits, and resolves with the last index.
 * These deliveries end with the connection: a client that is cut off asks again from the last index it had.
 */
export async function sendHistory(
  client: HistoryClient,
  services: HistoryServices,
  route: Route,
  since: number,
): Promise<number> {
  const { outbox, subscriptions, connection } = client;
  const lastOfTopic = new Map<string, number>();
  let last = 0;
  for await (const page of services.retained.history(route.filter, since, () => !connection.ending)) {
    for (const { message, index, previous, hasExpired, isBridged } of page) {
      const followsHole = previous > (lastOfTopic.get(message.topic) ?? since);
      lastOfTopic.set(message.topic, index);
      last = index;
      if (!outbox.hasRoom) await outbox.until(() => outbox.hasRoom);
      if (connection.ending || !subscriptions.has(route.filter)) return last;
      if (hasExpired || !client.identity.mayReceive(message.topic)) continue;
      if (isBridged && isOfBridge(route)) continue;

      const options = subscriptions.optionsOf(
        route.filter,
        message,
        message.qos > 0 && route.qos > 0 ? 1 : 0,
      );
      options.retain = true;
      options.userProperties = followsHole ? TRIMMED : undefined;
      const onTooLarge = () => void services.traffic.dropped++;
      if (options.qos === 0) {
        if (!outbox.publish(message, options)) onTooLarge();
        continue;
      }
      outbox.sendNow({
        message,
        options,
        isWaiting: false,
        isReceived: false,
        willSend: () => true,
        onTooLarge,
        onAck: ({ type }) => {
          if (type !== 'puback') throw unexpected(type);
          return true;
        },
      });
    }
  }
  return last;
}
