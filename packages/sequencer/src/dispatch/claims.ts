import { DamagedMessage, Message } from '@seriatim/protocol';
import type { Bodies } from '@seriatim/store';
import type { Note } from '../partition/notes.js';
import type { Partition } from '../partition/partition.js';
import { HAND_OVER } from '../partition/partition-settings.js';
import type { Consumer } from './consumer.js';
import type { Delays } from './delays.js';
import type { Delivery, Reporter } from './delivery.js';
import type { Group } from './group.js';
import { issueToken } from './issue-token.js';
import type { Standing } from './roster.js';
import { Run } from './run.js';

/** Claims come as one flat list (see lua/dispatch/claims.lua). */
export const CLAIM_FIELDS = 8;
const FLAGS_AT = 5;
const LATE = 1;
const SUSPECT = 128;
const FOLLOWS = 256;

type Claim = [
  key: string,
  position: number,
  attempt: number,
  body: number,
  sequence: number | false,
  flags: number,
  note: Note | false,
  ageMs: number,
];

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

/** The claims of one key that begin at this place in the list. */
export function readRun(claims: unknown[], at: number): [Claim, ...Claim[]] {
  const read = (from: number) => claims.slice(from, from + CLAIM_FIELDS) as Claim;
  const run: [Claim, ...Claim[]] = [read(at)];
  for (
    let next = at + CLAIM_FIELDS;
    next < claims.length && (claims[next + FLAGS_AT] as number) & FOLLOWS;
    next += CLAIM_FIELDS
  ) {
    run.push(read(next));
  }
  return run;
}

/** Gives a consumer as much of one key's claims as it can take. The rest come again with the key's next turn. */
export function handOut(
  feed: Group & Reporter & { readonly delays: Delays },
  partition: Partition,
  claims: [Claim, ...Claim[]],
  bodies: Bodies,
  consumer: Consumer | undefined,
  waitMs: number,
): void {
  const { destination } = feed;
  const run = claims.length > 1 ? new Run(feed) : undefined;
  const length = run ? (consumer?.runLength ?? 0) : 1;
  const deliveries: Delivery[] = run?.deliveries ?? [];
  for (const [key, position, attempt, index, sequence, flags, noted, ageMs] of claims) {
    const note = noted || undefined;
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
      late: (flags & LATE) !== 0,
      missing: note?.missing,
      note,
      ageMs,
      isSuspect: (flags & SUSPECT) !== 0,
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
