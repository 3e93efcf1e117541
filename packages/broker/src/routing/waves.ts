import type { ChangeLog, Concern, Warnings } from '@seriatim/cluster';
import { Intake } from '@seriatim/sequencer';
import type { Lanes, Lease } from '@seriatim/store';
import { limits } from '../limits.js';
import { clearsRetained, type Retained } from '../retained/retained.js';
import type { Wait } from '../wait.js';
import { ignoredProperties } from '../warnings/ignored-properties.js';
import { noRoomIn, REDIS_FULL } from '../warnings/over-limit.js';
import { type FanOutServices, fanOut } from './fan-out.js';
import type { Publication } from './publication.js';
import type { Samples } from './samples.js';
import { type Begin, Stage } from './stage.js';

type Waits = Wait<Publication>[];

interface WaveServices extends FanOutServices {
  readonly lease: Lease;
  readonly lanes: Lanes;
  readonly changes: ChangeLog;
  readonly warnings: Warnings;
  readonly retained: Pick<Retained, 'store'>;
  readonly samples: Samples;
}

/**
 * The way of every published message: catch up on the change log, offer it to destinations, retain it, hand it to
 * subscribers, and only then tell the publisher. Each publisher's messages keep their order, and wait only for the
 * slots that they touch.
 */
export class Waves {
  private readonly first: Stage<Publication>;
  private pendingBytes = 0;

  constructor(private readonly services: WaveServices) {
    const { lease } = services;
    const before = (next: Stage<Publication>, begin: Begin<Publication>) =>
      new Stage<Publication>(lease, begin, (publication) => next.push(publication));
    const distribute = new Stage<Publication>(
      lease,
      (wave) =>
        fanOut(
          services,
          wave.filter((publication) => this.isAccepted(publication)),
        ),
      (publication) => this.finish(publication),
    );
    const retain = before(distribute, (wave) => this.retain(wave));
    const capture = before(retain, (wave, endAfter) => this.capture(wave, endAfter));
    this.first = before(capture, (wave) => this.check(wave));
  }

  get isFull(): boolean {
    return this.pendingBytes > limits.pendingBytesPerNode;
  }

  /**
   * How much one publisher may have on its way. It is a share of what is still free, so publishers who wait for a
   * slot cannot take the room of those who do not.
   */
  get allowance(): number {
    const share = (limits.pendingBytesPerNode - this.pendingBytes) * limits.pendingShareOfFree;
    return Math.max(limits.leastPendingBytesPerClient, Math.min(share, limits.pendingBytesPerClient));
  }

  /** For a request that brings many at once. While some may be waiting for a slot, it leaves room for others. */
  hasRoomFor(weight: number): boolean {
    const free = limits.pendingBytesPerNode - this.pendingBytes;
    return free >= 0 && (weight <= free / 2 || this.services.lanes.faults.length === 0);
  }

  submit(publication: Publication): void {
    this.pendingBytes += publication.weight;
    this.first.push(publication);
  }

  /** Whatever was subscribed or configured before these were published now applies to them. */
  private async check(wave: readonly Publication[]): Promise<Waits> {
    await this.services.changes.catchUp();
    const waits: Waits = [];
    for (const publication of wave) if (publication.noted) waits.push([[publication], publication.noted]);
    return waits;
  }

  private capture(wave: readonly Publication[], endAfter: (count: number) => void): Waits | Promise<Waits> {
    const { lanes, sequencer, traffic, warnings, samples } = this.services;
    const { relief } = lanes;
    if (relief) {
      // History is being given up. If publishers went on meanwhile, they could fill Redis faster than that empties it.
      endAfter(0);
      return relief.then(() => []);
    }
    const intake = new Intake<Publication>(() => traffic.dropped++);
    const answers: Waits = [];
    const { isListening } = samples;
    let count = 0;
    for (const publication of wave) {
      count++;
      const { message, publisher } = publication;
      publisher.admit(publication);
      if (publication.answer) answers.push([[publication], publication.answer()]);
      if (!this.goesOn(publication)) continue;
      if (publication.followsRefusal && !this.refuse(publication, 'its earlier will is still refused'))
        continue;
      if (clearsRetained(message)) continue;
      if (isListening) samples.note(message, publisher.clientId);
      if (lanes.isFull) {
        warnings.note(REDIS_FULL, publisher.clientId);
        if (!this.refuse(publication, 'Redis is out of memory')) continue;
      }
      const destinations = sequencer.match(message.topic);
      publication.destinations = destinations;
      const ignored = ignoredProperties(message, destinations);
      if (ignored) this.warn(publication, ignored);
      for (const destination of destinations) intake.add(destination, publication);
      if (intake.inflatedBytes >= limits.waveInflatedBytes) {
        endAfter(count);
        break;
      }
    }
    return answers.concat(intake.send());
  }

  /** Tells the operator, and the publisher too if it has not been told before. */
  private warn(publication: Publication, concern: Concern): void {
    const { publisher, message } = publication;
    this.services.warnings.note(concern, publisher.clientId);
    if (publisher.isWarned || message.qos === 0) return;
    publisher.isWarned = true;
    publication.warning = `${concern.message} ${concern.cure}`;
  }

  /** Returns true if destinations may still take the message, in case it frees others. */
  private refuse(publication: Publication, cause: string): boolean {
    if (publication.message.qos === 0) {
      publication.isRouted = false;
      this.services.traffic.dropped++;
      return false;
    }
    publication.refused = true;
    publication.publisher.refusal ??= cause;
    return true;
  }

  private retain(wave: readonly Publication[]): Waits {
    const { retained, changes } = this.services;
    for (const publication of wave) cutOffAfterRefusal(publication);
    const retaining = wave.filter(
      (publication) => publication.message.retain && this.isAccepted(publication),
    );
    if (retaining.length === 0) return [];
    // After that reading, a new subscriber has either been routed here, or has yet to read the retained messages.
    return [[retaining, retained.store(retaining).then(() => changes.catchUp())]];
  }

  /** Nothing of a superseded connection is acknowledged any more, so its client knows to send it again. */
  private goesOn(publication: Publication): boolean {
    if (publication.isRouted && publication.publisher.isSuperseded) {
      publication.isRouted = false;
      if (publication.message.qos === 0) this.services.traffic.dropped++;
    }
    return publication.isRouted;
  }

  private isAccepted(publication: Publication): boolean {
    return this.goesOn(publication) && !publication.refused;
  }

  private finish(publication: Publication): void {
    const { publisher, foundFull } = publication;
    this.pendingBytes -= publication.weight;
    if (foundFull) this.services.warnings.note(noRoomIn(foundFull), publisher.clientId);
    publisher.onStored(publication);
  }
}

/** What a publisher is going to resend reaches no subscriber now, so that they get it once and in order. */
function cutOffAfterRefusal(publication: Publication): void {
  const { publisher, message } = publication;
  publisher.isCutOff ||= publication.refused;
  publication.refused = publisher.isCutOff && message.qos > 0;
}
