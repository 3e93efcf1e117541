import { Message } from '@seriatim/protocol';
import type { Bodies, Request } from '@seriatim/store';
import type { Consumer } from './consumer.js';
import type { Delivery, Outcome } from './delivery.js';
import type { Destination } from './destination.js';
import { limits } from './limits.js';
import type { Partition } from './partition.js';

type Report = [key: string, position: number, outcome: Outcome, ...reason: string[]];
type Claim = [
  key: string,
  position: number,
  returns: number,
  body: number,
  sequence: number | false,
  late: boolean,
  missing: string | false,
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
  private readonly reports = new Map<Partition, Report[]>();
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
    { partition, key, position }: Pick<Delivery, 'partition' | 'key' | 'position'>,
    outcome: Outcome,
    reason = '',
  ): void {
    const report: Report = [key, position, outcome];
    if (outcome === 'refused' || outcome === 'abandoned')
      report.push(reason.slice(0, limits.reasonCharacters));
    const reports = this.reports.get(partition);
    if (reports) {
      reports.push(report);
    } else {
      this.reports.set(partition, [report]);
      partition.lane.wake();
    }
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
      requests.push({ operation: ['report', this.group, reports.splice(0, limits.reportsPerBatch)] });
      if (reports.length > 0) partition.lane.wake();
      else this.reports.delete(partition);
    }
    if (!this.hasConsumers && !this.ringing.has(partition)) return;
    const room = this.allot(partition);
    this.reserved += room;
    requests.push({
      operation: ['claim', this.group, room],
      onResult: ([claims, willRing]: [Claim[], boolean], bodies) => {
        this.reserved -= room;
        for (const claim of claims) this.deliver(partition, claim, bodies);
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

  private deliver(partition: Partition, claim: Claim, bodies: Bodies): void {
    const [key, position, returns, index, sequence, late, missing] = claim;
    const consumer = this.nextWithRoom();
    const body = bodies[index];
    if (!consumer || !body) {
      this.report({ partition, key, position }, 'unsent');
      return;
    }
    consumer.take({
      partition,
      consumer,
      message: Message.read(body),
      key,
      position,
      attempt: returns + 1,
      sequence: sequence === false ? undefined : this.destination.formatSequence(sequence),
      late,
      missing: missing || undefined,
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
