import {
  type ClientPacket,
  type Connect,
  type Message,
  ProtocolError,
  Reason,
  type Version,
} from '@seriatim/protocol';
import type { Services } from './broker.js';
import type { Connection, Ending, Peer } from './connection.js';
import { handleDisconnect } from './handlers/disconnect.js';
import { handlePublish } from './handlers/publish.js';
import { handleSubscribe, handleUnsubscribe } from './handlers/subscribe.js';
import { Inflow } from './inflow.js';
import { limits } from './limits.js';
import { Memberships } from './outbound/memberships.js';
import { Outbox } from './outbound/outbox.js';
import { Replay } from './retained/replay.js';
import type { Queued, Session, SessionHolder } from './sessions/session.js';
import { Subscriptions } from './subscriptions.js';

/** A connection that has a session. */
export class Client implements Peer, SessionHolder {
  readonly id: string;
  readonly version: Version;
  readonly receiveMaximum: number | undefined;
  readonly subscriptions = new Subscriptions(this);
  readonly memberships = new Memberships(this);
  readonly inflow = new Inflow(this);
  readonly replay = new Replay(this);
  readonly outbox: Outbox;
  /** The packet that is being handled, where that takes a call to Redis. */
  private handling: Promise<void> | undefined;

  constructor(
    readonly services: Services,
    readonly connection: Connection,
    readonly session: Session,
    connect: Connect,
    public expirySeconds: number,
  ) {
    this.id = connect.clientId;
    this.version = connect.version;
    this.receiveMaximum = connect.receiveMaximum;
    this.outbox = new Outbox(
      this,
      Math.min(connect.receiveMaximum ?? Number.POSITIVE_INFINITY, limits.queuePacketIds),
    );
  }

  onPacket(packet: ClientPacket): Promise<void> | undefined {
    switch (packet.type) {
      case 'publish':
        return handlePublish(this, packet);
      case 'puback':
        this.outbox.acknowledge(packet);
        return;
      case 'pingreq':
        this.connection.output.pingresp();
        return;
      case 'subscribe':
        return this.track(handleSubscribe(this, packet));
      case 'unsubscribe':
        return this.track(handleUnsubscribe(this, packet));
      case 'disconnect':
        return handleDisconnect(this, packet);
      default:
        throw new ProtocolError(Reason.protocolError, `${packet.type.toUpperCase()} was not expected`);
    }
  }

  onDrain(): void {
    this.memberships.resume();
    this.outbox.notify();
  }

  onQueued(queued: Queued): void {
    this.outbox.sendQueued(queued);
  }

  onLive(message: Message): void {
    this.outbox.sendLive(message);
  }

  onEvict(): void {
    this.connection.close({
      code: Reason.sessionTakenOver,
      reason: 'another connection has taken the session',
      isFault: true,
    });
  }

  onClose({ reason, isFault }: Ending): void {
    const { log, clients } = this.services;
    log.debug({ clientId: this.id, reason }, 'a client left');
    this.memberships.leave(isFault ? reason : undefined);
    this.outbox.notify();
    clients.remove(this, this.detach());
  }

  /** Notes work that must be over before the session goes to another connection. */
  track(handling: Promise<void>): Promise<void> {
    this.handling = handling;
    return handling;
  }

  /** What this connection published lands before anything that the next one does. */
  private async detach(): Promise<void> {
    // The connection has dealt with any failure of it.
    await Promise.allSettled([this.handling]);
    await this.inflow.idle();
    await this.session.detach(this.expirySeconds);
  }
}
