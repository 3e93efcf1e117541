import { DamagedMessage, Message } from '@seriatim/protocol';
import type { Bodies } from '@seriatim/store';
import type { Note } from '../partition/notes.js';
import type { Partition } from '../partition/partition.js';
import { HAND_OVER } from '../partition/partition-settings.js';
import { DELIVERY, type DeliveryExtras, type DeliveryId, Flag } from '../partition/wire.js';
import type { Consumer } from './consumer.js';
import type { Delays } from './delays.js';
import type { Delivery, Reporter } from './delivery.js';
import type { Group } from './group.js';
import { issueToken } from './issue-token.js';
import type { Standing } from './roster.js';
import { Run } from './run.js';

/** A message that the partition has given this node. */
interface Given extends DeliveryId {
  /** Its index among the reply's bodies. */
  body: number;
  sequence: number | false;
  flags: number;
  note: Note | undefined;
  ageMs: number;
}

const NO_EXTRAS = { attempt: 1, flags: 0, note: undefined };

/** What comes with the claims of a group that uses workload settings (see lua/dispatch/choice.lua). */
export interface Terms {
  standing?: Standing;
  /** In a sticky group: the consumer of each claim, and those for which more keys wait than they had room for. */
  seats?: number[];
  owed?: number[];
  /** In a paced group: when the first is to be sent, and how long after it each of the others. */
  waitMs?: number;
  intervalMs?: number;
}

const extrasAt = (claims: unknown[], at: number) =>
  (claims[at + DELIVERY.extras] as DeliveryExtras) || NO_EXTRAS;

function read(claims: unknown[], at: number): Given {
  const { attempt, flags, note } = extrasAt(claims, at);
  return {
    key: claims[at + DELIVERY.key] as string,
    position: claims[at + DELIVERY.position] as number,
    body: claims[at + DELIVERY.body] as number,
    sequence: claims[at + DELIVERY.sequence] as number | false,
    ageMs: claims[at + DELIVERY.ageMs] as number,
    attempt,
    flags,
    note,
  };
}

/** The claims of one key that begin at this place in the list. */
export function readRun(claims: unknown[], from: number): [Given, ...Given[]] {
  const run: [Given, ...Given[]] = [read(claims, from)];
  for (let at = from + DELIVERY.length; at < claims.length; at += DELIVERY.length) {
    if ((extrasAt(claims, at).flags & Flag.follows) === 0) break;
    run.push(read(claims, at));
  }
  return run;
}

/** Gives a consumer as much of one key's claims as it can take. The rest come again with the key's next turn. */
export function handOut(
  feed: Group & Reporter & { readonly delays: Delays },
  partition: Partition,
  claims: [Given, ...Given[]],
  bodies: Bodies,
  consumer: Consumer | undefined,
  waitMs: number,
): void {
  const { destination } = feed;
  const run = claims.length > 1 ? new Run(feed) : undefined;
  const length = run ? (consumer?.runLength ?? 0) : 1;
  const deliveries: Delivery[] = run?.deliveries ?? [];
  for (const { key, position, attempt, body: index, sequence, flags, note, ageMs } of claims) {
    const body = bodies[index];
    const message = body ? Message.read(body) : undefined;
    if (message && feed.group === HAND_OVER && !note?.handOver)
      throw new DamagedMessage('a message that waits to be handed over has lost its note');
    // One that is being handed over has been settled here. If it expires, that is in its next destination.
    const hasExpired = message?.secondsLeft(ageMs) === 0 && !note?.handOver;
    if (!consumer || !message || hasExpired || deliveries.length >= length) {
      const outcome = hasExpired ? (destination.isShare ? 'discarded' : 'expired') : 'unsent';
      if (deliveries.length === 0) feed.report(partition, { key, position, attempt }, outcome);
      break;
    }
    deliveries.push({
      partition,
      consumer,
      message,
      key,
      position,
      attempt,
      sequence: sequence === false ? undefined : destination.formatSequence(sequence),
      late: (flags & Flag.late) !== 0,
      missing: note?.missing,
      replayOf: note?.replayOf,
      note,
      ageMs,
      isSuspect: (flags & Flag.suspect) !== 0,
      token: feed.settings.ack === 'explicit' ? issueToken(feed, { key, position, attempt }) : undefined,
      run,
      sent: false,
      takenAt: 0,
    });
  }
  if (!consumer) return;
  for (const delivery of deliveries) {
    if (delivery.attempt === 1) feed.delays.observe(delivery.ageMs + waitMs);
    if (waitMs > 0) consumer.book(delivery, waitMs);
    else consumer.take(delivery);
  }
}
