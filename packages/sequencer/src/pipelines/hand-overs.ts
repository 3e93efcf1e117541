import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Message } from '@seriatim/protocol';
import { Once, type Packable, SlotDropped } from '@seriatim/store';
import { Consumer } from '../dispatch/consumer.js';
import type { Delivery } from '../dispatch/delivery.js';
import { Feed } from '../dispatch/feed.js';
import type { GroupSource } from '../dispatch/group.js';
import { Intake, type Offer, type Publisher } from '../intake/intake.js';
import type { Place } from '../intake/placement.js';
import type { OfferTarget } from '../intake/target.js';
import { limits } from '../limits.js';
import type { HandOver } from '../partition/notes.js';
import type { Partition } from '../partition/partition.js';
import { HAND_OVER } from '../partition/partition-settings.js';
import { addReport } from '../partition/wire.js';
import { groupSettings, sortsByTime } from '../settings/destination.js';
import { stagesFrom } from '../settings/references.js';

/** A destination in a pipeline, which messages leave and enter. */
type Stage = GroupSource & OfferTarget;

/** One message on its way to its next destination. */
class Transfer implements Offer {
  readonly message: Message;
  readonly publisher: Publisher;
  readonly once: Once;
  readonly handOver: HandOver;
  /** Its target's routes lead back here. */
  isInLoop = false;
  refused = false;
  invalid: string | undefined;

  constructor(
    private readonly source: Stage,
    readonly delivery: Delivery,
  ) {
    const { message, partition, position, ageMs, note } = delivery;
    this.handOver = note?.handOver as HandOver;
    const expirySeconds = message.secondsLeft(this.handOver.spentMs + ageMs);
    this.message = expirySeconds === undefined ? message : message.with({ expirySeconds });
    // Each is its own publisher, so that one key's refusal does not turn the others away.
    this.publisher = { number: position, clientId: '', refusal: undefined };
    this.once = new Once(`hop:${source.tag}:${source.partitions.indexOf(partition)}:${position}`);
  }

  suits(target: OfferTarget): boolean {
    return target.record.settings.mode === 'fifo';
  }

  place(target: OfferTarget): Place {
    const { group, hops, tag = false, reason = false } = this.handOver;
    const { key, sequence } = this.delivery;
    const place = target.placement.placeHandedOver(this.message, key, [
      `${this.source.name}/${group}`,
      hops,
      tag,
      reason,
    ]);
    if (sequence !== undefined && !sortsByTime(this.source.settings)) place.sequence = Number(sequence);
    place.set('mayUseReserve', this.isInLoop);
    return place;
  }

  get report(): Packable[] {
    return addReport([], this.delivery, this.refused ? 'refused' : 'handedOver', this.publisher.refusal);
  }
}

/**
 * This node's consumer of a destination's hand-over group (see lua/pipelines/routes.lua). A message is offered
 * to its target under a mark, then taken off here, and only then is the mark cleared. So a node that takes over
 * at any point either finds the mark or no message, and the key's next message waits until then.
 */
export class HandOvers {
  readonly feed: Feed;
  private readonly consumer: Consumer;
  private arrived: Transfer[] = [];
  private readonly underWay = new Set<Promise<void>>();

  constructor(
    private readonly source: Stage,
    private readonly destinations: ReadonlyMap<string, Stage>,
  ) {
    this.feed = new Feed(source, HAND_OVER, groupSettings.parse({}));
    this.consumer = new Consumer(this.feed, {
      window: limits.handOversAtOnce,
      isCongested: () => false,
      deliver: (delivery) => this.take(delivery),
    });
  }

  /** Takes no more, and resolves when those under way are done. */
  async drain(): Promise<void> {
    this.consumer.stop();
    await Promise.all(this.underWay);
  }

  private take(delivery: Delivery): void {
    if (this.arrived.push(new Transfer(this.source, delivery)) > 1) return;
    const work = nextTurn()
      .then(() => this.carry(this.arrived.splice(0)))
      .finally(() => this.underWay.delete(work));
    this.underWay.add(work);
    this.source.cluster.lease.supervise(work);
  }

  /** Those for one partition do not wait for another. */
  private async carry(transfers: Transfer[]): Promise<void> {
    const stuck: Transfer[] = [];
    const offerings = this.intakeFor(transfers, stuck).send();
    await Promise.all([
      this.report(stuck),
      ...offerings.map(([own, done]) => done.then(() => this.report(own))),
    ]);
  }

  private async report(transfers: Transfer[]): Promise<void> {
    const bySource = new Map<Partition, Transfer[]>();
    for (const transfer of transfers) {
      const { partition } = transfer.delivery;
      if (!bySource.get(partition)?.push(transfer)) bySource.set(partition, [transfer]);
      this.consumer.letGo(transfer.delivery);
    }
    this.consumer.resume();
    await Promise.all(
      [...bySource].map(async ([{ lane }, own]) => {
        try {
          await lane.call(['report', HAND_OVER, own.flatMap(({ report }) => report)]);
        } catch (error) {
          if (!(error instanceof SlotDropped)) throw error;
        }
        for (const { once, refused } of own) if (!refused) once.clear();
      }),
    );
  }

  /** Those that have nowhere to go are refused, and added to `stuck`. */
  private intakeFor(transfers: Transfer[], stuck: Transfer[]): Intake<Transfer> {
    const intake = new Intake<Transfer>();
    const loops = new Map<string, boolean>();
    for (const transfer of transfers) {
      const { to } = transfer.handOver;
      const target = this.destinations.get(to);
      if (!target || !transfer.suits(target)) {
        transfer.refused = true;
        transfer.publisher.refusal = `there is no fifo destination named ${to}`;
        stuck.push(transfer);
        continue;
      }
      if (!loops.has(to)) loops.set(to, stagesFrom(target, this.destinations).includes(this.source));
      transfer.isInLoop = loops.get(to) === true;
      intake.add(target, transfer);
    }
    return intake;
  }
}
