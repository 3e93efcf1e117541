import { Message } from '@seriatim/protocol';
import type { Bodies, Packable, Request } from '@seriatim/store';
import type { Consumer } from './consumer.js';
import type { Delivery, Outcome } from './delivery.js';
import type { Destination } from './destination.js';
import { limits } from './limits.js';
import type { Partition } from './partition.js';

/** Reports and claims travel as flat lists (see lua/dispatch). */
const REPORT_FIELDS = 5;
const CLAIM_FIELDS = 8;
const LATE = 1;
const SUSPECT = 128;

type Claim = [
  key: string,
  position: number,
  attempt: number,
  body: number,
  sequence: number | false,
  flags: number,
  missing: string | false,
  ageMs: number,
];

/**
 * This node's consumers of one group. It turns their room into claims on the partitions, shares out what
 * comes back, and reports the outcomes. All of that rides on whatever batch leaves next.
 */
export class Feed {
  prefetch = 0;
  ackTimeoutMs = 0;
  private readonly consumers: Consumer[] = [];
  private turn = 0;
  private readonly reports = new Map<Partition, Packable[]>();
  /** Room that claims under way may fill. */
  private reserved = 0;
  /** Partitions that may have ready keys, longest waiting first. The others ring when they get some. */
  private readonly unasked = new Set<Partition>();
  private readonly ringing = new Set<Partition>();

  constructor(
    readonly destination: Destination,
    readonly group: string,
  ) {}

  get hasConsumers(): boolean {
    return this.consumers.length > 0;
  }

  add(consumer: Consumer): void {
    this.consumers.push(consumer);
    for (const partition of this.destination.partitions) this.unasked.add(partition);
    this.fill();
  }

  remove(consumer: Consumer): void {
    const index = this.consumers.indexOf(consumer);
    if (index < 0) return;
    this.consumers.splice(index, 1);
    // They keep a share of the ready keys for this node until they hear that it has no room.
    if (!this.hasConsumers) for (const partition of this.ringing) partition.lane.wake();
  }

  report(
    { partition, key, position, attempt }: Pick<Delivery, 'partition' | 'key' | 'position' | 'attempt'>,
    outcome: Outcome,
    reason = '',
  ): void {
    let reports = this.reports.get(partition);
    if (!reports) {
      reports = [];
      this.reports.set(partition, reports);
      partition.lane.wake();
    }
    reports.push(key, position, attempt, outcome, reason !== '' && reason.slice(0, limits.reasonCharacters));
  }

  /** Asks as many partitions as there is room to ask. */
  fill(): void {
    let room = this.unasked.size > 0 ? this.freeRoom() : 0;
    for (const partition of this.unasked) {
      if (room-- <= 0) break;
      partition.lane.wake();
    }
  }

  /** Adds this group's part to a batch that is leaving. */
  gather(partition: Partition, requests: Request[]): void {
    const reports = this.reports.get(partition);
    if (reports) {
      requests.push({
        operation: ['report', this.group, reports.splice(0, limits.reportsPerBatch * REPORT_FIELDS)],
      });
      if (reports.length > 0) partition.lane.wake();
      else this.reports.delete(partition);
    }
    if (!this.hasConsumers && !this.ringing.has(partition)) return;
    const room = this.allot(partition);
    this.reserved += room;
    requests.push({
      operation: ['claim', this.group, room],
      onResult: ([claims, willRing]: [unknown[], boolean], bodies) => {
        const claimed = claims.length / CLAIM_FIELDS;
        this.reserved -= room - claimed;
        if (claimed > 0) partition.lane.defer(() => this.deliverAll(partition, claims, bodies));
        if (willRing) this.ringing.add(partition);
        else this.ringing.delete(partition);
        if (!willRing) this.unasked.add(partition);
        this.fill();
      },
    });
  }

  private freeRoom(): number {
    let room = -this.reserved;
    for (const consumer of this.consumers) room += consumer.room;
    return Math.max(0, room);
  }

  /** An even share of the room. What does not divide goes to the partition that has waited longest. */
  private allot(partition: Partition): number {
    this.unasked.add(partition);
    const share = this.freeRoom() / this.unasked.size;
    const isFirst = this.unasked.values().next().value === partition;
    const room = Math.min(isFirst ? Math.ceil(share) : Math.floor(share), limits.claimsPerBatch);
    if (room > 0) this.unasked.delete(partition);
    return room;
  }

  private deliverAll(partition: Partition, claims: unknown[], bodies: Bodies): void {
    for (let at = 0; at < claims.length; at += CLAIM_FIELDS) {
      this.reserved--;
      this.deliver(partition, claims.slice(at, at + CLAIM_FIELDS) as Claim, bodies);
    }
  }

  private deliver(partition: Partition, claim: Claim, bodies: Bodies): void {
    const [key, position, attempt, index, sequence, flags, missing, ageMs] = claim;
    const body = bodies[index];
    const message = body ? Message.read(body) : undefined;
    if (message?.secondsLeft(ageMs) === 0) {
      this.report({ partition, key, position, attempt }, this.destination.isShare ? 'discarded' : 'expired');
      return;
    }
    const consumer = this.nextWithRoom();
    if (!consumer || !message) {
      this.report({ partition, key, position, attempt }, 'unsent');
      return;
    }
    consumer.take({
      partition,
      consumer,
      message,
      key,
      position,
      attempt,
      sequence: sequence === false ? undefined : this.destination.formatSequence(sequence),
      late: (flags & LATE) !== 0,
      missing: missing || undefined,
      ageMs,
      isSuspect: (flags & SUSPECT) !== 0,
      sent: false,
    });
  }

  private nextWithRoom(): Consumer | undefined {
    const { consumers } = this;
    for (let tried = 0; tried < consumers.length; tried++) {
      this.turn = (this.turn + 1) % consumers.length;
      const consumer = consumers[this.turn];
      if (consumer && consumer.room > 0) return consumer;
    }
    return undefined;
  }
}
