import { claimOf } from '../partition/wire.js';
import { Refusal } from '../refusal.js';
import { connectorOf } from '../settings/connectors.js';
import { Consumer } from './consumer.js';
import type { Delivery } from './delivery.js';
import type { Feed } from './feed.js';
import { issueToken } from './issue-token.js';

export interface PullOptions {
  max: number;
  /** How long to wait if nothing is ready. */
  waitMs: number;
  /** Aborts when the caller has gone. Nothing is claimed for it then. */
  signal: AbortSignal;
}

export type Pulled = Omit<Delivery, 'token'> & { token: string };

/**
 * Claims ready messages for a consumer that has no connection, each of a different key. The claims belong
 * to no node: each ends when its token is used, or lapses after the group's `ackTimeout`.
 */
export async function pull(feed: Feed, { max, waitMs, signal }: PullOptions): Promise<Pulled[]> {
  const connector = connectorOf(feed.settings);
  if (connector)
    throw new Refusal('conflict', `The group ${feed.group} delivers to its ${connector} connector.`);
  const deliveries: Delivery[] = [];
  let stopWaiting = () => {};
  const waited = new Promise<void>((resolve) => {
    stopWaiting = resolve;
  });
  const consumer = new Consumer(feed, {
    window: max,
    takesNoRuns: true,
    isCongested: () => false,
    deliver: (delivery) => {
      deliveries.push(delivery);
      stopWaiting();
    },
  });
  const timer = setTimeout(stopWaiting, waitMs);
  const ending = AbortSignal.any([signal, feed.destination.cluster.lease.signal]);
  ending.addEventListener('abort', stopWaiting);
  try {
    await askEveryPartition(feed, () => deliveries.length >= max);
    if (!ending.aborted) await waited;
    await consumer.stopAfterBooked();
    return ending.aborted ? [] : (await Promise.all(deliveries.map(lend))).flat();
  } finally {
    clearTimeout(timer);
    ending.removeEventListener('abort', stopWaiting);
    consumer.leave();
  }
}

/** With little room they are asked one after another. */
async function askEveryPartition(feed: Feed, isFull: () => boolean): Promise<void> {
  const { partitions } = feed.destination;
  for (let round = 0; round < partitions.length && !isFull() && (round === 0 || !feed.isQuiet); round++) {
    await Promise.all(partitions.map(({ lane }) => lane.caughtUp()));
    // A lane would hand out what it claimed only after its next batch has left.
    for (const { lane } of partitions) lane.doDeferred();
  }
}

async function lend(delivery: Delivery): Promise<Pulled[]> {
  const { consumer, partition } = delivery;
  const { feed } = consumer;
  consumer.letGo(delivery);
  const isKept = await partition.lane.call<boolean>(['keep', claimOf(feed.group, delivery), true]);
  return isKept ? [{ ...delivery, token: issueToken(feed, delivery) }] : [];
}
