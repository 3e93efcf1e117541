import { setTimeout as sleep } from 'node:timers/promises';
import type { Identity } from '@seriatim/access';
import {
  type ClientPacket,
  type Connect,
  type Message,
  ProtocolError,
  Reason,
  type Version,
} from '@seriatim/protocol';
import type { Logger } from '@seriatim/store';
import { limits } from '../limits.js';
import { type SubscriptionServices, Subscriptions } from '../routing/subscriptions.js';
import { type Queued, type Session, type SessionHolder, takenOver } from '../sessions/session.js';
import { DISCONNECTED, overLimit, QUEUE_FULL } from '../warnings/over-limit.js';
import { type AuthServices, type Challenge, handleAuth } from './handlers/auth.js';
import { handleDisconnect } from './handlers/disconnect.js';
import { handlePublish } from './handlers/publish.js';
import { handleSubscribe, handleUnsubscribe, type SubscribeServices } from './handlers/subscribe.js';
import { Gate } from './inbound/gate.js';
import { Inflow, type InflowServices } from './inbound/inflow.js';
import { type MembershipServices, Memberships } from './outbound/memberships.js';
import { Outbox, type OutboxServices } from './outbound/outbox.js';
import { QueuedDelivery, type QueuedDeliveryServices } from './outbound/queued-delivery.js';
import { Replay, type ReplayServices } from './outbound/replay.js';
import type { Connection, Ending, Peer } from './wire/connection.js';
import type { Transport } from './wire/transport.js';

interface Admission {
  packet: Connect;
  identity: Identity;
  transport: Transport;
  expirySeconds: number;
}

/** What a client's parts use of the node, each as it declares, and what the client uses itself. */
export type ClientServices = AuthServices &
  InflowServices &
  MembershipServices &
  OutboxServices &
  QueuedDeliveryServices &
  ReplayServices &
  SubscribeServices &
  SubscriptionServices & {
    readonly log: Logger;
    readonly clients: { remove(client: Client, detaching: Promise<void>): void };
  };

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** A connection that has a session. It makes the parts that serve it, and hands each packet and event to one of them. */
export class Client implements Peer, SessionHolder {
  readonly id: string;
  readonly version: Version;
  readonly isBridge: boolean;
  readonly connectedAt = Date.now();
  readonly transport: Transport;
  readonly receiveMaximum: number | undefined;
  readonly authenticationMethod: string | undefined;
  identity: Identity;
  /** A re-authentication that is under way. */
  challenge: Challenge | undefined;
  expirySeconds: number;
  keepsWill = true;
  /** Once the connection has ended: resolves when Redis knows. */
  detaching: Promise<void> | undefined;
  readonly subscriptions: Subscriptions;
  readonly memberships: Memberships;
  readonly inflow: Inflow;
  readonly replay: Replay;
  readonly gate: Gate;
  readonly outbox: Outbox;
  /** The packet that is being handled, where that takes a call to Redis. */
  private handling: Promise<void> | undefined;
  private loginTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly services: ClientServices,
    readonly connection: Connection,
    readonly session: Session,
    { packet, identity, transport, expirySeconds }: Admission,
  ) {
    this.id = packet.clientId;
    this.version = packet.version;
    this.isBridge = packet.isBridge === true;
    this.transport = transport;
    this.receiveMaximum = packet.receiveMaximum;
    this.authenticationMethod = packet.authenticationMethod;
    this.identity = identity;
    this.expirySeconds = expirySeconds;
    this.subscriptions = new Subscriptions(session, services);
    this.memberships = new Memberships(this, services);
    this.inflow = new Inflow(this, services);
    this.replay = new Replay(this, services);
    this.gate = new Gate(services.settings);
    const quota = Math.min(packet.receiveMaximum ?? limits.queuePacketIds, limits.queuePacketIds);
    this.outbox = new Outbox(
      this,
      services,
      quota,
      Math.min(packet.topicAliasMaximum ?? 0, limits.topicAliases),
    );
  }

  onPacket(packet: ClientPacket): Promise<void> | undefined {
    switch (packet.type) {
      case 'publish':
        return handlePublish(this, this.services.traffic, packet);
      case 'puback':
      case 'pubrec':
      case 'pubcomp':
        this.outbox.acknowledge(packet);
        return;
      case 'pubrel':
        this.inflow.exactlyOnce.release(packet.packetId);
        return;
      case 'pingreq':
        this.connection.output.pingresp();
        this.memberships.onPing();
        return;
      case 'subscribe':
        return this.track(handleSubscribe(this, this.services, packet));
      case 'unsubscribe':
        return this.track(handleUnsubscribe(this, packet));
      case 'auth':
        return handleAuth(this, this.services, packet);
      case 'disconnect':
        return handleDisconnect(this, this.services.settings, packet);
      case 'connect':
        throw new ProtocolError(Reason.protocolError, 'CONNECT came a second time');
    }
  }

  onDrain(): void {
    this.memberships.resume();
    this.outbox.pump();
  }

  onQueued(entries: Queued[], cursor: number): void {
    if (this.connection.ending) return;
    for (const queued of entries) this.outbox.send(new QueuedDelivery(this, this.services, queued));
    this.outbox.reach(cursor);
  }

  onLive(message: Message): void {
    this.outbox.sendLive(message);
  }

  onEvict(isTaken: boolean): void {
    this.inflow.isSuperseded ||= isTaken;
    this.connection.fail(takenOver());
  }

  onDiscard(): void {
    this.connection.close({
      code: Reason.administrativeAction,
      reason: 'an operator ended the session',
      isFault: false,
    });
  }

  onOverflow(): void {
    this.services.warnings.note(QUEUE_FULL, this.id);
    this.connection.supervise(this.tellOfOverflow());
  }

  /** Its deliveries could go on only with a hole. */
  onDamage(error: Error): void {
    const reason = "a message in the session's queue is damaged";
    this.services.log.error({ clientId: this.id, error: error.message }, reason);
    this.connection.close({ code: Reason.unspecifiedError, reason, isFault: false });
  }

  /**
   * Being disconnected is the only way in which a client can learn that it has missed something. One that came with a
   * backlog first gets all that lies before what it missed, or a queue that stays full could never drain.
   */
  private async tellOfOverflow(): Promise<void> {
    const { session, outbox } = this;
    if (session.backlogEnd > 0) {
      const end = await session.tail();
      await outbox.until(() => outbox.hasFinished(end));
    }
    this.connection.close({
      code: Reason.quotaExceeded,
      reason: "the session's queue is full",
      isFault: false,
    });
  }

  onClose(ending: Ending): void {
    const { reason, isFault, limit } = ending;
    const { log, clients, warnings } = this.services;
    if (limit) warnings.note(overLimit(limit, DISCONNECTED, reason), this.id);
    log.debug({ clientId: this.id, reason }, 'a client left');
    clearTimeout(this.loginTimer);
    this.memberships.onClose(ending);
    this.outbox.pump();
    this.detaching = this.detach(isFault ? reason : undefined);
    clients.remove(this, this.detaching);
  }

  /** Applies the users, rules and destinations as they are now. */
  review(): void {
    const { user, isRevoked, expiresAt = Number.POSITIVE_INFINITY } = this.identity;
    const leftMs = expiresAt - Date.now();
    if (isRevoked || leftMs <= 0) {
      const revoked = user === undefined ? 'a login is now required' : 'the login was revoked';
      const reason = isRevoked ? revoked : 'the token has expired';
      this.connection.close({ code: Reason.notAuthorized, reason, isFault: false });
      return;
    }
    clearTimeout(this.loginTimer);
    if (Number.isFinite(leftMs))
      this.loginTimer = setTimeout(() => this.review(), Math.min(leftMs, LONGEST_TIMER_MS));
    this.memberships.refresh();
  }

  /** Notes work that must be over before the session goes to another connection. */
  track(handling: Promise<void>): Promise<void> {
    this.handling = handling;
    return handling;
  }

  /** What this connection published lands before its will, and before anything that the next one does. */
  private async detach(fault: string | undefined): Promise<void> {
    // The connection has dealt with any failure of what was being handled.
    const finished = Promise.allSettled([this.handling]).then(() => this.inflow.idle());
    // The last that it published may have been the answers to its tokens. Its keys do not wait long for those,
    // since what it published may be waiting for another slot.
    const patience = this.inflow.isIdle ? [] : [sleep(limits.lastAnswersMs, undefined, { ref: false })];
    await Promise.race([finished, ...patience]);
    this.memberships.leave(fault);
    await finished;
    // A will is owed only once CONNECT has been accepted [MQTT-3.1.2-7].
    await this.session.detach(this.expirySeconds, this.keepsWill && this.connection.isAccepted);
  }
}
