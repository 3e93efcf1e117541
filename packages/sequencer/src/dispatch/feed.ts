import { covers, DamagedMessage } from '@seriatim/protocol';
import { milliseconds } from '@seriatim/settings';
import type { Bodies, Packable, Request } from '@seriatim/store';
import { limits } from '../limits.js';
import type { Answer, Partition } from '../partition/partition.js';
import { addReport, type Claim, type Claimed, DELIVERY, REPORT } from '../partition/wire.js';
import type { GroupSettings } from '../settings/destination.js';
import { handOut, readRun, type Terms } from './claims.js';
import type { Consumer, ConsumerFeed } from './consumer.js';
import { Delays } from './delays.js';
import type { Delivery, DeliveryId, Detail, Outcome } from './delivery.js';
import type { GroupSource } from './group.js';
import { issueToken } from './issue-token.js';
import { Roster } from './roster.js';
import { subscriptionTo } from './subscription.js';

const NO_TERMS: Terms = {};

/**
 * This node's consumers of one group. It turns their room into claims on the partitions, shares out what
 * comes back, and reports the outcomes. All of that rides on whatever batch leaves next.
 */
export class Feed<Source extends GroupSource = GroupSource> implements ConsumerFeed {
  ackTimeoutMs = 0;
  /** The unsettled deliveries that have a token. */
  readonly tokens = new Map<string, Delivery>();
  readonly delays = new Delays();
  readonly roster = new Roster();
  private readonly reports = new Map<Partition, Packable[]>();
  /** Room that claims under way may fill. */
  private reserved = 0;
  /** The part of that which each partition's unanswered claim has. */
  private readonly allotted = new Map<Partition, number>();
  /** Partitions that may have ready keys, longest waiting first. The others ring when they get some. */
  private readonly unasked = new Set<Partition>();
  /** Partitions that keep sticky keys for consumers which had no room, with those consumers' numbers. */
  private readonly owing = new Map<Partition, number[]>();
  /** Partitions in which nothing waited behind the group's claimed messages, when they last answered. */
  private readonly caughtUp = new Set<Partition>();
  /** Partitions that were last told that this node has consumers. */
  private readonly told = new Set<Partition>();

  constructor(
    readonly destination: Source,
    readonly group: string,
    public settings: GroupSettings,
  ) {}

  /** The filters of the messages that the group is given. */
  get topics(): readonly string[] {
    return this.settings.topics ?? this.destination.settings.topics;
  }

  /** What to tell a consumer to subscribe to. */
  get subscription(): string {
    return subscriptionTo(this.destination.name, this.group, this.topics);
  }

  /** One of its topics that this filter does not cover. */
  topicOutside(filter: string): string | undefined {
    return this.topics.find((topic) => !covers(filter.split('/'), topic.split('/')));
  }

  get consumerCount(): number {
    return this.roster.all.length;
  }

  /** Nothing that was asked of the partitions, or could be, is still open. */
  get isQuiet(): boolean {
    return this.unasked.size === 0 && this.reserved === 0;
  }

  configure(settings: GroupSettings): void {
    this.settings = settings;
    this.ackTimeoutMs = this.destination.isShare
      ? Number.POSITIVE_INFINITY
      : milliseconds(settings.ackTimeout);
    this.askAll();
  }

  get hasConsumers(): boolean {
    return this.consumerCount > 0;
  }

  add(consumer: Consumer): void {
    this.roster.add(consumer);
    this.askAll();
    this.tellAll();
  }

  remove(consumer: Consumer): void {
    if (this.roster.remove(consumer)) this.tellAll();
  }

  report(
    partition: Partition,
    id: DeliveryId | Delivery,
    outcome: Outcome | 'passed',
    detail: Detail = '',
  ): void {
    const consumer = this.destination.settings.history !== undefined && 'consumer' in id && id.consumer.name;
    if (typeof detail !== 'string' && Buffer.isBuffer(detail[1])) {
      // A new payload counts against the size of its batch.
      const operation = ['report', this.group, addReport([], id, outcome, detail, consumer)] as const;
      partition.lane.send({ operation, cost: { work: 1, bytes: detail[1].length } });
      return;
    }
    let reports = this.reports.get(partition);
    if (!reports) {
      reports = [];
      this.reports.set(partition, reports);
    }
    // Where nothing waits for it, a settlement rides on the next batch, which saves a call and a sync.
    const canWait = outcome === 'settled' && this.unasked.size === 0 && this.caughtUp.has(partition);
    if (canWait) partition.lane.wakeSoon();
    else partition.lane.wake();
    const said =
      typeof detail === 'string' ? detail !== '' && detail.slice(0, limits.reasonCharacters) : detail;
    addReport(reports, id, outcome, said, consumer);
  }

  /** The token of one of this node's deliveries was used, here or on another node. */
  onAnswer(id: DeliveryId, answer: Answer, detail: Detail, hasTakenEffect: boolean): void {
    const delivery = this.tokens.get(issueToken(this, id));
    if (!delivery) return;
    const { consumer } = delivery;
    if (answer === 'extended') consumer.extend(delivery);
    else if (hasTakenEffect) consumer.letGo(delivery, answer);
    else consumer.finish(delivery, answer, detail);
    this.fill();
  }

  /** Asks as many partitions as there is room to ask. */
  fill(): void {
    for (const [partition, numbers] of this.owing) {
      if (numbers.some((number) => this.roster.seated(number))) this.unasked.add(partition);
    }
    let room = this.unasked.size > 0 ? this.freeRoom() : 0;
    for (const partition of this.unasked) {
      if (room-- <= 0) break;
      partition.lane.wake();
    }
  }

  /** A partition that is faulty or stalled must not keep room from the others. It is asked again when it works. */
  passOver(partition: Partition): void {
    this.reserved -= this.takeAllotted(partition);
    this.unasked.delete(partition);
    this.owing.delete(partition);
    // The claim that failed may have been the one to say that no consumer is left.
    this.told.add(partition);
    this.fill();
  }

  /** Adds this group's part to a batch that is leaving. */
  gather(partition: Partition, requests: Request[]): void {
    const reports = this.reports.get(partition);
    if (reports) {
      requests.push({
        operation: ['report', this.group, reports.splice(0, limits.reportsPerBatch * REPORT.length)],
      });
      if (reports.length > 0) partition.lane.wake();
      else this.reports.delete(partition);
    }
    if (this.hasConsumers) this.told.add(partition);
    else if (!this.told.delete(partition)) return;
    requests.push(this.claim(partition));
  }

  private claim(partition: Partition): Request {
    const { roster, settings } = this;
    if (roster.isWeighted) roster.reweigh();
    const room = this.allot(partition);
    this.reserved += room;
    this.allotted.set(partition, room);
    this.owing.delete(partition);
    const claim: Claim = {
      group: this.group,
      room,
      runLength: this.longestRun(),
      consumers: this.consumerCount,
      roster: roster.describe(settings.sticky === true),
      revision: this.destination.revision,
    };
    return {
      operation: ['claim', claim],
      onResult: ({ deliveries: claims, willRing, isCaughtUp, terms = NO_TERMS }: Claimed<Terms>, bodies) => {
        const claimed = claims.length / DELIVERY.length;
        this.noteBacklog(partition, isCaughtUp, claimed);
        this.reserved -= this.takeAllotted(partition) - claimed;
        roster.adopt(terms.standing);
        if (terms.owed?.length) this.owing.set(partition, terms.owed);
        if (!willRing) this.unasked.add(partition);
        // The next claim of a sticky group states each consumer's room, so these must have taken theirs.
        if (terms.seats?.length) this.deliverAll(partition, claims, bodies, terms);
        else if (claimed > 0) partition.lane.defer(() => this.deliverAll(partition, claims, bodies, terms));
        this.fill();
      },
    };
  }

  private noteBacklog(partition: Partition, isCaughtUp: boolean | undefined, claimed: number): void {
    if (isCaughtUp) {
      this.caughtUp.add(partition);
      return;
    }
    this.caughtUp.delete(partition);
    if (this.reports.has(partition)) partition.lane.wake();
    // Messages wait behind those that were claimed. An outcome should not find the lane busy with a new one.
    else if (isCaughtUp === false && claimed > 0) partition.lane.expectMore();
  }

  private takeAllotted(partition: Partition): number {
    const room = this.allotted.get(partition) ?? 0;
    this.allotted.delete(partition);
    return room;
  }

  /** They count this node's consumers, and keep a share of the ready keys for them. */
  private tellAll(): void {
    for (const { lane } of this.destination.partitions) lane.wake();
  }

  private askAll(): void {
    for (const partition of this.destination.partitions)
      if (!partition.lane.health.isTroubled) this.unasked.add(partition);
    this.fill();
  }

  private longestRun(): number {
    if (this.settings.inFlightPerKey === 1) return 1;
    return this.roster.all.reduce((longest, { runLength }) => Math.max(longest, runLength), 1);
  }

  private freeRoom(): number {
    return Math.max(0, this.roster.room - this.reserved);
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

  private deliverAll(partition: Partition, claims: unknown[], bodies: Bodies, terms: Terms): void {
    const { seats = [], waitMs = 0, intervalMs = 0 } = terms;
    for (let at = 0, index = 0; at < claims.length; index++) {
      const run = readRun(claims, at);
      at += run.length * DELIVERY.length;
      this.reserved -= run.length;
      const seat = seats[index];
      const consumer = seat === undefined ? this.roster.next() : this.roster.seated(seat);
      try {
        handOut(this, partition, run, bodies, consumer, Math.max(0, waitMs + index * intervalMs));
      } catch (error) {
        if (!(error instanceof DamagedMessage)) throw error;
        this.report(partition, run[0], 'unsent');
        partition.lane.fail(error);
      }
    }
    this.fill();
  }
}
