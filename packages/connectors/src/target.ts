import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { type Delivery, type Detail, isDeliveryProperty, type Outcome } from '@seriatim/sequencer';

export type Result = [Outcome, Detail?];

/** Where a connector delivers. */
export interface Target {
  /** Resolves with what became of it. It may reject only once `signal` has aborted. */
  deliver(delivery: Delivery, signal: AbortSignal): Promise<Result>;
  close?(): Promise<void>;
}

/** The same for each redelivery of a message to a group, on any node, and for nothing else. It has no user's text. */
export function idempotencyKey({ consumer: { feed }, key, position }: Delivery): string {
  const digest = createHash('sha256')
    .update([feed.destination.tag, feed.group, key].join('\n'))
    .digest('hex');
  return `${position}-${digest.slice(0, 24)}`;
}

/** A delivery as JSON. */
export function describe({
  consumer: { feed },
  message,
  key,
  sequence,
  position,
  attempt,
  missing,
  late,
}: Delivery) {
  const encoding = isUtf8(message.payload) ? 'utf8' : 'base64';
  return {
    destination: feed.destination.name,
    group: feed.group,
    ...{ key, sequence, position, attempt, missing, late },
    topic: message.topic,
    payload: message.payload.toString(encoding),
    encoding,
    properties: Object.fromEntries(message.withoutUserProperties(isDeliveryProperty).userProperties()),
  };
}
