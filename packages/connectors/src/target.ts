import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import {
  type Delivery,
  type Detail,
  isDeliveryProperty,
  type Outcome,
  tagProblem,
} from '@seriatim/sequencer';
import { limits } from './limits.js';

export type Result = [Outcome, Detail?];

/** A success, with what it says for the group's routes. One that says something impossible is a refusal. */
export function success(tag: unknown, payload: Buffer | undefined): Result {
  const problem = tag === undefined ? undefined : tagProblem(typeof tag === 'string' ? tag : '');
  if (problem) return ['refused', problem];
  if (payload && payload.length > limits.newPayloadBytes)
    return ['refused', `the new payload is larger than ${limits.newPayloadBytes} bytes`];
  return ['settled', [(tag as string | undefined) ?? false, payload ?? false]];
}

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
  replayOf,
  note,
}: Delivery) {
  const [from, hops, tag, reason] = note?.origin ?? [];
  const encoding = isUtf8(message.payload) ? 'utf8' : 'base64';
  return {
    destination: feed.destination.name,
    group: feed.group,
    ...{ key, sequence, position, attempt, missing, late, replayOf },
    ...{ from, hops, tag: tag || undefined, reason: reason || undefined },
    topic: message.topic,
    payload: message.payload.toString(encoding),
    encoding,
    properties: Object.fromEntries(message.withoutUserProperties(isDeliveryProperty).userProperties()),
  };
}
