import type { Ack, Message, PublishOptions } from '@seriatim/protocol';
import type { Client } from '../client.js';
import { limits } from '../limits.js';
import type { Queued } from '../sessions/session.js';

/** A delivery that waits for the client's acknowledgement. */
export interface Outgoing {
  readonly message: Message;
  /** With `packetId` 0, the outbox picks one. */
  readonly options: PublishOptions;
  /** Called just before it is written. False means that it is no longer to be sent. */
  willSend(): boolean;
  onTooLarge(): void;
  onAck(ack: Ack): void;
}

const LAST_PACKET_ID = 65_535;

/** Everything that is published to one client: in order, and within its Receive Maximum. */
export class Outbox {
  private readonly inFlight = new Map<number, Outgoing>();
  private readonly waiting: Outgoing[] = [];
  private lastPacketId = LAST_PACKET_ID;
  /** The number after the last entry of the session's queue that was dealt with. */
  private queueSent = 0;
  private watchers: (() => void)[] = [];
  private hasDropped = false;

  constructor(
    private readonly client: Client,
    private readonly quota: number,
  ) {}

  /** QoS 0. A client that is too far behind misses it. */
  sendLive(message: Message, isReplay = false): void {
    const { connection, subscriptions, replay, services } = this.client;
    if (connection.ending || !connection.isAccepted || !replay.admits(message, isReplay)) return;
    if (connection.unsentBytes <= services.settings.maxBufferedBytes) {
      connection.output.publish(message, subscriptions.optionsFor(message, 0, isReplay));
    } else if (!this.hasDropped) {
      this.hasDropped = true;
      services.log.warn({ clientId: this.client.id }, 'a client reads too slowly, and misses QoS 0 messages');
    }
  }

  /** Its packet id follows from its number, so a resend has the same one on any node [MQTT-4.4.0-1]. */
  sendQueued({ number, message, qos, isReplay, dup }: Queued): void {
    const { session, subscriptions, replay } = this.client;
    const options = subscriptions.optionsFor(message, qos, isReplay);
    options.packetId = (number % limits.queuePacketIds) + 1;
    options.dup = dup;
    const done = () => session.acknowledge(number);
    const willSend = () => {
      this.queueSent = number + 1;
      const isWanted = replay.admits(message, isReplay);
      if (!isWanted) done();
      return isWanted;
    };
    this.send({ message, options, willSend, onTooLarge: done, onAck: done });
  }

  send(outgoing: Outgoing): void {
    if (this.waiting.length > 0 || this.inFlight.size >= this.quota) this.waiting.push(outgoing);
    else this.write(outgoing);
    if (this.watchers.length > 0) this.notify();
  }

  /** An id that is not in flight is ignored: it may answer a delivery that ended with an earlier connection. */
  acknowledge(ack: Ack): void {
    const outgoing = this.inFlight.get(ack.packetId);
    if (!outgoing) return;
    this.inFlight.delete(ack.packetId);
    outgoing.onAck(ack);
    while (this.waiting.length > 0 && this.inFlight.size < this.quota)
      this.write(this.waiting.shift() as Outgoing);
    if (this.watchers.length > 0) this.notify();
  }

  /** Resolves when the queue has been sent up to `end` and the socket has room, or the connection ends. */
  async caughtUp(end: number): Promise<void> {
    const { connection } = this.client;
    while (!connection.ending && (this.queueSent < end || connection.isCongested)) {
      await new Promise<void>((resolve) => this.watchers.push(resolve));
    }
  }

  /** Something that `caughtUp` waits for may have happened. */
  notify(): void {
    for (const resolve of this.watchers.splice(0)) resolve();
  }

  private write(outgoing: Outgoing): void {
    const { connection } = this.client;
    if (connection.ending || !outgoing.willSend()) return;
    const { message, options } = outgoing;
    options.packetId ||= this.freePacketId();
    if (connection.output.publish(message, options)) this.inFlight.set(options.packetId, outgoing);
    else outgoing.onTooLarge();
  }

  /** The quota is below the number of these ids, so one is free. */
  private freePacketId(): number {
    do {
      this.lastPacketId =
        this.lastPacketId === LAST_PACKET_ID ? limits.queuePacketIds + 1 : this.lastPacketId + 1;
    } while (this.inFlight.has(this.lastPacketId));
    return this.lastPacketId;
  }
}
