import type { Identity } from '@seriatim/access';
import type { Warnings } from '@seriatim/cluster';
import {
  type Ack,
  type AckType,
  type Message,
  ProtocolError,
  type PublishOptions,
  Reason,
} from '@seriatim/protocol';
import { type BrokerSettings, limits } from '../../limits.js';
import type { Subscriptions } from '../../routing/subscriptions.js';
import type { Session } from '../../sessions/session.js';
import type { Traffic } from '../../statistics/traffic.js';
import { TOO_FAR_BEHIND } from '../../warnings/over-limit.js';
import type { Connection } from '../wire/connection.js';

/** A delivery that waits for the client's acknowledgement. */
export interface Outgoing {
  readonly message: Message;
  /** Its place in the session's queue, if it is from there. */
  readonly number?: number;
  /** With `packetId` 0, the outbox picks one. */
  readonly options: PublishOptions;
  /** It cannot be sent yet, and nothing may pass it. Call `pump` when that ends. */
  readonly isWaiting: boolean;
  /** The client has the message, and is owed only PUBREL. */
  readonly isReceived: boolean;
  /** Called just before it is written. False means that it is no longer to be sent. */
  willSend(): boolean;
  onTooLarge(): void;
  /** Returns true if that ends the delivery. */
  onAck(ack: Ack): boolean;
}

interface OutboxClient {
  readonly id: string;
  readonly connection: Connection;
  readonly identity: Identity;
  readonly session: Pick<Session, 'backlogEnd'>;
  readonly subscriptions: Pick<Subscriptions, 'optionsFor'>;
  readonly replay: { admits(message: Message, isReplay: boolean): boolean };
}

export interface OutboxServices {
  readonly traffic: Traffic;
  readonly warnings: Warnings;
  readonly settings: BrokerSettings;
}

export const unexpected = (type: AckType) =>
  new ProtocolError(Reason.protocolError, `${type.toUpperCase()} does not answer that delivery`);

const LAST_PACKET_ID = 65_535;

/** Everything that is published to one client: in order, and within its Receive Maximum. */
export class Outbox {
  private readonly inFlight = new Map<number, Outgoing>();
  /** A number says that the session's queue has been sent up to there, once all before it has gone. */
  private readonly waiting: (Outgoing | number)[] = [];
  private lastPacketId = LAST_PACKET_ID;
  private queueSent = 0;
  private pauses = 0;
  /** QoS 0 messages that must not overtake a backlog. */
  private held: [Message, isReplay: boolean][] = [];
  private heldBytes = 0;
  private aliases: Map<string, number> | undefined;
  private watchers: (() => void)[] = [];

  constructor(
    private readonly client: OutboxClient,
    private readonly services: OutboxServices,
    private readonly quota: number,
    private readonly aliasCount: number,
  ) {}

  get isIdle(): boolean {
    return this.inFlight.size === 0 && this.waiting.length === 0;
  }

  get hasRoom(): boolean {
    return this.inFlight.size < this.quota && !this.client.connection.isCongested;
  }

  /** Writes one PUBLISH now. Returns false if it is too large for the client. */
  publish(message: Message, options: PublishOptions): boolean {
    const { connection } = this.client;
    const { services } = this;
    if (this.aliasCount > 0) this.chooseAlias(message.topic, options);
    const isWritten = connection.output.publish(message, options);
    if (!isWritten) return false;
    services.traffic.publishesSent++;
    if (options.topicAlias !== undefined) this.aliases?.set(message.topic, options.topicAlias);
    return true;
  }

  /** QoS 0. A client that is too far behind misses it. */
  sendLive(message: Message, isReplay = false): void {
    const { connection, subscriptions, replay, identity } = this.client;
    const { services } = this;
    if (connection.ending || !identity.mayReceive(message.topic)) return;
    if (connection.unsentBytes + this.heldBytes > services.settings.maxBufferedBytes) {
      services.traffic.dropped++;
      services.warnings.note(TOO_FAR_BEHIND, this.client.id);
    } else if (this.holdsLive) {
      this.held.push([message, isReplay]);
      this.heldBytes += message.bytes.length + limits.overheadBytesPerMessage;
    } else if (
      replay.admits(message, isReplay) &&
      !this.publish(message, subscriptions.optionsFor(message, 0, isReplay))
    ) {
      services.traffic.dropped++;
    }
  }

  send(outgoing: Outgoing): void {
    if (this.waiting.length === 0 && this.isDue(outgoing)) this.sendNow(outgoing);
    else this.waiting.push(outgoing);
  }

  /** The session's queue has been handed over up to this number. */
  reach(cursor: number): void {
    this.waiting.push(cursor);
    this.pump();
  }

  /** Writes a delivery ahead of all that waits. Check `hasRoom` first. */
  sendNow(outgoing: Outgoing): void {
    const { connection } = this.client;
    if (connection.ending || !outgoing.willSend()) return;
    const { message, options } = outgoing;
    options.packetId ||= this.freePacketId();
    const isWritten = outgoing.isReceived
      ? connection.output.ack('pubrel', options.packetId)
      : this.publish(message, options);
    if (isWritten) this.inFlight.set(options.packetId, outgoing);
    else outgoing.onTooLarge();
  }

  acknowledge(ack: Ack): void {
    const outgoing = this.inFlight.get(ack.packetId);
    if (outgoing?.onAck(ack)) {
      this.inFlight.delete(ack.packetId);
      this.pump();
    } else if (!outgoing && ack.type === 'pubrec' && ack.reasonCode < Reason.unspecifiedError) {
      // Any other stray answer is ignored: its delivery may have ended with an earlier connection.
      this.client.connection.output.ack('pubrel', ack.packetId, Reason.packetIdentifierNotFound);
    }
  }

  /** Holds back everything but `sendNow` until `resume`. Pauses nest. */
  pause(): void {
    this.pauses++;
  }

  resume(): void {
    this.pauses--;
    this.pump();
  }

  /** Sends what can be sent, and looks again at what `until` waits for. */
  pump(): void {
    const { waiting } = this;
    for (let next = waiting[0]; next !== undefined; next = waiting[0]) {
      if (typeof next !== 'number' && !this.isDue(next)) break;
      waiting.shift();
      if (typeof next === 'number') this.queueSent = next;
      else this.sendNow(next);
    }
    if (this.held.length > 0 && !this.holdsLive) {
      const { held } = this;
      this.held = [];
      this.heldBytes = 0;
      for (const [message, isReplay] of held) this.sendLive(message, isReplay);
    }
    if (this.watchers.length > 0) for (const resolve of this.watchers.splice(0)) resolve();
  }

  /** Whether the session's queue has been sent up to `end`, and the socket has room for more. */
  hasSent(end: number): boolean {
    return this.queueSent >= end && !this.holdsLive && !this.client.connection.isCongested;
  }

  /** Whether the client has acknowledged the session's queue up to `end`. */
  hasFinished(end: number): boolean {
    return this.queueSent >= end && ![...this.inFlight.values()].some(({ number = end }) => number < end);
  }

  /** Resolves when a condition on this outbox is met, or the connection has ended. */
  async until(isMet: () => boolean): Promise<void> {
    while (!this.client.connection.ending && !isMet())
      await new Promise<void>((resolve) => this.watchers.push(resolve));
  }

  private get holdsLive(): boolean {
    const { connection, session } = this.client;
    return this.pauses > 0 || this.queueSent < session.backlogEnd || !connection.isAccepted;
  }

  private isDue(outgoing: Outgoing): boolean {
    return this.inFlight.size < this.quota && this.pauses === 0 && !outgoing.isWaiting;
  }

  /** The first topics that a client is sent keep its aliases. */
  private chooseAlias(topic: string, options: PublishOptions): void {
    this.aliases ??= new Map();
    const known = this.aliases.get(topic);
    options.omitTopic = known !== undefined;
    options.topicAlias = known ?? (this.aliases.size < this.aliasCount ? this.aliases.size + 1 : undefined);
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
