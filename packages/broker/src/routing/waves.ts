import { Intake } from '@seriatim/sequencer';
import type { Services } from '../broker.js';
import { limits } from '../limits.js';
import { clearsRetained } from '../retained/retained.js';
import { fanOut } from './fan-out.js';
import type { Publication } from './publication.js';
import { Stage } from './stage.js';

/**
 * The way of every published message, in order: catch up on the change log, offer it to destinations,
 * hand it to subscribers, and only then tell the publisher. The stages overlap, each on its own wave.
 */
export class Waves {
  private readonly first: Stage<Publication>;
  private pendingBytes = 0;
  private waitingForRoom: (() => void)[] = [];

  constructor(private readonly services: Services) {
    const { lease, changes } = services;
    const third = new Stage<Publication>(lease, (wave) => this.distribute(wave));
    const second = new Stage<Publication>(lease, async (wave) => {
      await this.capture(wave);
      for (const publication of wave) third.push(publication);
    });
    this.first = new Stage<Publication>(lease, async (wave) => {
      // Whatever was subscribed or configured before these were published now applies to them.
      await Promise.all([changes.catchUp(), ...wave.filter(({ noted }) => noted).map(({ noted }) => noted)]);
      for (const publication of wave) {
        publication.publisher.admit(publication);
        second.push(publication);
      }
    });
  }

  get isFull(): boolean {
    return this.pendingBytes > limits.pendingBytesPerNode;
  }

  submit(publication: Publication): void {
    this.pendingBytes += publication.bytes + limits.overheadBytesPerMessage;
    this.first.push(publication);
  }

  /** Calls `resume` once, when there is room again. */
  whenRoom(resume: () => void): void {
    this.waitingForRoom.push(resume);
  }

  private async capture(wave: readonly Publication[]): Promise<void> {
    const intake = new Intake();
    const answers: Promise<void>[] = [];
    for (const publication of wave) {
      const { message } = publication;
      if (publication.answer) answers.push(publication.answer());
      if (!publication.isRouted || clearsRetained(message)) continue;
      if (this.services.lanes.isFull && !this.refuse(publication)) continue;
      for (const destination of this.services.sequencer.match(message.topic))
        intake.add(destination, publication);
    }
    await Promise.all([intake.commit(), ...answers]);
  }

  /** Redis is full. Returns true if destinations may still take the message, in case it frees others. */
  private refuse(publication: Publication): boolean {
    if (publication.message.qos === 0) {
      publication.isRouted = false;
      this.services.traffic.dropped++;
      return false;
    }
    publication.refused = true;
    publication.publisher.refusal ??= 'Redis is out of memory';
    return true;
  }

  private async distribute(wave: readonly Publication[]): Promise<void> {
    const { retained, changes } = this.services;
    const accepted = wave.filter(isAccepted);
    const retaining = accepted.filter(({ message }) => message.retain);
    if (retaining.length > 0) {
      await retained.store(retaining);
      // A new subscriber has now either been routed here, or has yet to read the retained messages.
      await changes.catchUp();
    }
    await fanOut(this.services, accepted);

    for (const publication of wave) {
      this.pendingBytes -= publication.bytes + limits.overheadBytesPerMessage;
      publication.publisher.onStored(publication);
    }
    if (this.isFull || this.waitingForRoom.length === 0) return;
    const waiting = this.waitingForRoom;
    this.waitingForRoom = [];
    for (const resume of waiting) resume();
  }
}

/** What a publisher is going to resend reaches no subscriber now, so that they get it once and in order. */
function isAccepted(publication: Publication): boolean {
  const { publisher, message } = publication;
  publisher.isCutOff ||= publication.refused;
  publication.refused = publisher.isCutOff && message.qos > 0;
  return publication.isRouted && !publication.refused;
}
