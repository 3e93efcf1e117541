import type { Identity } from '@seriatim/access';
import type { Warnings } from '@seriatim/cluster';
import { type Message, Reason } from '@seriatim/protocol';
import type { Sequencer } from '@seriatim/sequencer';
import type { Lease } from '@seriatim/store';
import { type BrokerSettings, limits } from '../../limits.js';
import { isBridgeState } from '../../routing/filters.js';
import { nextPublisherNumber, type Origin, Publication } from '../../routing/publication.js';
import type { Waves } from '../../routing/waves.js';
import type { Traffic } from '../../statistics/traffic.js';
import { deniedUntold } from '../../warnings/denied.js';
import { OverLimit } from '../../warnings/over-limit.js';
import { admitAnswer } from './answers.js';
import { BehindWill } from './behind-will.js';
import { ExactlyOnce, type ExactlyOnceClient } from './exactly-once.js';

interface InflowClient extends ExactlyOnceClient {
  readonly id: string;
  readonly identity: Identity;
}

export interface InflowServices {
  readonly waves: Waves;
  readonly sequencer: Sequencer;
  readonly lease: Lease;
  readonly traffic: Traffic;
  readonly warnings: Warnings;
  readonly settings: BrokerSettings;
}

/** What one client publishes: routed no faster than Redis takes it, and acknowledged in order. */
export class Inflow implements Origin {
  readonly number = nextPublisherNumber();
  refusal: string | undefined;
  isCutOff = false;
  isSuperseded = false;
  isWarned = false;
  private isDenied = false;
  private qos2: ExactlyOnce | undefined;
  private awaitingPuback = 0;
  private pending = 0;
  private pendingBytes = 0;
  private isHolding = false;
  private onIdle: (() => void)[] | undefined;
  private lookAhead: NodeJS.Timeout | undefined;
  private behindWill: BehindWill | undefined;

  constructor(
    private readonly client: InflowClient,
    private readonly services: InflowServices,
  ) {}

  get clientId(): string {
    return this.client.id;
  }

  get line(): string {
    return this.client.id;
  }

  /** On a node that is out of room, those who would only wait for a stalled partition are sent away. */
  get canWait(): boolean {
    return !this.services.waves.isFull;
  }

  get session(): number {
    return this.client.session.id;
  }

  get isIdle(): boolean {
    return this.pending === 0;
  }

  get exactlyOnce(): ExactlyOnce {
    this.qos2 ??= new ExactlyOnce(this.client);
    return this.qos2;
  }

  submit(message: Message, packetId: number): void {
    const { connection, version } = this.client;
    const { services } = this;
    const { settings } = services;
    const publication = new Publication(message, this, packetId);
    if (message.qos === 2) this.exactlyOnce.begin(publication);
    else if (message.qos === 1) this.awaitingPuback++;
    // §3.3.4
    if (version === 5 && this.awaitingPuback + (this.qos2?.open ?? 0) > settings.receiveMaximum) {
      throw new OverLimit(
        'receiveMaximum',
        Reason.receiveMaximumExceeded,
        `more than ${settings.receiveMaximum} publishes are unacknowledged`,
      );
    }
    if (this.client.session.owesWill) this.behindWill ??= new BehindWill(this.client.session, services);
    if (!this.behindWill?.keeps(publication)) services.waves.submit(publication);
    this.pending++;
    this.pendingBytes += publication.weight;
    if (!this.isHolding && !this.isWithin(1)) {
      this.isHolding = true;
      connection.hold();
    }
  }

  admit(publication: Publication): void {
    const { identity, version } = this.client;
    const { services } = this;
    if (this.isDenied) {
      publication.isRouted = false;
    } else if (!(admitAnswer(publication, identity, services.sequencer) ?? publication.authorize(identity))) {
      services.traffic.denied++;
      // Before MQTT 5 an acknowledgement cannot say no, so the connection is closed instead.
      // A bridge would send its state again at each attempt, and so never get to its messages.
      const { qos, topic } = publication.message;
      this.isDenied = version < 5 && qos > 0 && !isBridgeState(topic);
      if (this.isDenied) services.warnings.note(deniedUntold(topic), this.clientId);
    }
    if (this.isDenied)
      publication.problem = { code: Reason.notAuthorized, reason: 'publishing is not allowed' };
  }

  onStored(publication: Publication): void {
    const { connection } = this.client;
    this.pending--;
    this.pendingBytes -= publication.weight;
    if (publication.refused) this.disconnectSoon();
    else if (publication.message.qos > 0 && !this.isSuperseded) this.acknowledge(publication);

    if (this.pending === 0 && this.onIdle) {
      for (const resolve of this.onIdle) resolve();
      this.onIdle = undefined;
    }
    if (this.isHolding && this.isWithin(0.5)) {
      this.isHolding = false;
      connection.release();
    }
  }

  /** Resolves when all that the client has published so far has been dealt with. */
  async idle(): Promise<void> {
    if (this.pending === 0) return;
    await new Promise<void>((resolve) => {
      this.onIdle = [...(this.onIdle ?? []), resolve];
    });
  }

  /** The same, unless that waits for a will. The will may itself wait for this client to drain its destination. */
  async idleOrBehindWill(): Promise<void> {
    if (!this.behindWill?.isKeeping) await this.idle();
  }

  private acknowledge(publication: Publication): void {
    const { connection } = this.client;
    const { message, packetId, failure, outcomeProperties } = publication;
    if (this.isDenied && failure?.code === Reason.notAuthorized) {
      connection.close({ ...failure, isFault: false });
    } else if (message.qos === 2) {
      this.exactlyOnce.stored(publication);
    } else {
      this.awaitingPuback--;
      connection.output.ack('puback', packetId, failure?.code, failure?.reason, outcomeProperties);
    }
  }

  private isWithin(share: number): boolean {
    return (
      this.pending < limits.pendingPerClient * share &&
      this.pendingBytes < this.services.waves.allowance * share
    );
  }

  /**
   * A refusing PUBACK would make the client drop the message and send the next, so it gets none and is
   * disconnected. First the rest of what it has in flight is read: one of those may be what frees the destination.
   */
  private disconnectSoon(): void {
    if (this.lookAhead) {
      this.lookAhead.refresh();
      return;
    }
    const disconnect = () => {
      clearTimeout(this.lookAhead);
      clearTimeout(latest);
      this.client.connection.close({
        code: Reason.quotaExceeded,
        reason: this.refusal ?? '',
        isFault: false,
      });
    };
    const latest = setTimeout(disconnect, limits.lookAheadMs).unref();
    this.lookAhead = setTimeout(() => this.pending === 0 && disconnect(), limits.lookAheadQuietMs).unref();
  }
}
