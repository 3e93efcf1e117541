import { randomUUID } from 'node:crypto';
import type { Duplex } from 'node:stream';
import type { Identity, Login } from '@seriatim/access';
import type { Cluster } from '@seriatim/cluster';
import {
  type ClientPacket,
  type ConnackProperties,
  type Connect,
  PacketWriter,
  ProtocolError,
  Reason,
} from '@seriatim/protocol';
import { limits } from '../limits.js';
import { BRIDGE_RUNNER, OWN_CLUSTER } from '../own-bridge.js';
import { hasMoreLevels, isBridgeState, isReserved } from '../routing/filters.js';
import { OverLimit, overLimit, QUEUE_FULL, TURNED_AWAY } from '../warnings/over-limit.js';
import { Client, type ClientServices } from './client.js';
import type { Clients } from './clients.js';
import { Challenge } from './handlers/auth.js';
import { Connection, type ConnectionServices, type Ending, type Peer } from './wire/connection.js';
import type { Transport } from './wire/transport.js';

export type HandshakeServices = ClientServices &
  ConnectionServices & { readonly clients: Clients; readonly membership: Cluster['membership'] };

import { FOR_EVER } from '../sessions/wire.js';

/** A connection from its first byte until it has a session. */
export class Handshake implements Peer {
  private readonly connection: Connection;
  /** Once CONNECT has given one. */
  private clientId = '';
  private challenged: { packet: Connect; challenge: Challenge } | undefined;
  /** What CONNACK will say. Each step adds what it has decided. */
  private readonly properties: ConnackProperties = {};

  constructor(
    private readonly services: HandshakeServices,
    stream: Duplex,
    private readonly transport: Transport,
    /** Called once the connection has a session, before CONNACK is written. */
    private readonly onClient?: (client: Client) => void,
  ) {
    this.connection = new Connection(stream, services, this);
    services.clients.connecting.add(this.connection);
  }

  onPacket(packet: ClientPacket): Promise<void> {
    if (packet.type === 'connect') return this.begin(packet);
    // [MQTT-3.1.2-30]
    if (packet.type !== 'auth' || !this.challenged || packet.reasonCode !== Reason.continueAuthentication) {
      throw new ProtocolError(Reason.protocolError, `${packet.type.toUpperCase()} came before CONNACK`);
    }
    return this.answer(this.challenged.packet, this.challenged.challenge, packet);
  }

  onDrain(): void {}

  onClose({ reason, code, limit }: Ending): void {
    const { clients, log, warnings } = this.services;
    clients.connecting.delete(this.connection);
    if (limit)
      warnings.note(overLimit(limit, TURNED_AWAY, reason), this.clientId || (this.transport.address ?? ''));
    log[code === undefined || limit ? 'debug' : 'info'](
      { address: this.transport.address, reason },
      'turned a connection away',
    );
  }

  private async begin(asked: Connect): Promise<void> {
    const { access, changes } = this.services;
    this.connection.output = new PacketWriter(asked.version, {
      maximumPacketSize: asked.maximumPacketSize,
      problemInformation: asked.requestProblemInformation,
    });
    this.clientId = asked.clientId;
    this.checkRoom();
    const packet = this.withClientId(asked);
    // A user that was just created or revoked on another node counts.
    await changes.catchUp();
    const { adapted } = this.transport;
    if (adapted) return this.admit(packet, access.vouchFor(adapted.user, packet.clientId));
    if (packet.authenticationMethod === undefined)
      return this.admit(packet, await access.authenticate(this.login(packet)));
    const challenge = new Challenge(access, packet.authenticationMethod, this.login(packet));
    this.challenged = { packet, challenge };
    return this.answer(packet, challenge, packet);
  }

  private async answer(
    packet: Connect,
    challenge: Challenge,
    answer: Pick<Connect, 'authenticationMethod' | 'authenticationData'>,
  ): Promise<void> {
    const passed = await challenge.step(this.connection, answer);
    if (!passed) return;
    this.properties.authenticationMethod = challenge.method;
    this.properties.authenticationData = passed.reply;
    return this.admit(packet, passed.identity);
  }

  private async admit(packet: Connect, identity: Identity): Promise<void> {
    this.checkWill(packet, identity);
    const runner = packet.userProperties?.find(([name]) => name === BRIDGE_RUNNER)?.[1];
    if (runner !== undefined) await this.checkBridge(runner);
    if (this.connection.ending) return;
    const client = await this.attach(packet, identity);
    if (client.session.wasPresent) await client.track(resume(client));
    if (!this.connection.ending) this.accept(packet, client);
  }

  private async checkBridge(runner: string): Promise<void> {
    const { membership } = this.services;
    await membership.refresh();
    if (membership.members.some(({ incarnation }) => incarnation === runner))
      throw new ProtocolError(Reason.implementationSpecificError, OWN_CLUSTER);
  }

  private checkRoom(): void {
    const { clients, settings } = this.services;
    if (clients.connected.size + clients.attaching >= settings.maxConnections) {
      throw new OverLimit(
        'maxConnections',
        Reason.quotaExceeded,
        `this node has its ${settings.maxConnections} connections`,
      );
    }
  }

  private withClientId(packet: Connect): Connect {
    if (packet.clientId !== '') return packet;
    this.properties.assignedClientIdentifier = `auto-${randomUUID()}`;
    return { ...packet, clientId: this.properties.assignedClientIdentifier };
  }

  private login({ clientId, username, password }: Connect): Login {
    return { clientId, username, password, ...this.transport };
  }

  private checkWill({ will, isBridge }: Connect, identity: Identity): void {
    if (!will) return;
    const { topic } = will.message;
    const { maxTopicLevels } = this.services.settings;
    if (hasMoreLevels(topic, maxTopicLevels)) {
      throw new OverLimit(
        'maxTopicLevels',
        Reason.topicNameInvalid,
        `a topic has at most ${maxTopicLevels} levels`,
      );
    }
    // Mosquitto judges a will only when it is due, so rules written for it seldom allow the will that a bridge brings unasked.
    if (isBridge || isBridgeState(topic)) return;
    if (isReserved(topic) || !identity.mayPublish(topic)) {
      throw new ProtocolError(Reason.notAuthorized, "publishing on the will's topic is not allowed");
    }
  }

  private expiryOf({ version, cleanStart, sessionExpirySeconds = 0 }: Connect): number {
    // Before MQTT 5 one flag says both whether to start clean and whether to keep the session.
    const asked = version === 5 ? sessionExpirySeconds : cleanStart ? 0 : FOR_EVER;
    if (this.transport.adapted) return asked;
    const granted = Math.min(asked, this.services.settings.maxSessionExpirySeconds ?? FOR_EVER);
    if (granted !== asked) this.properties.sessionExpiryInterval = granted;
    return granted;
  }

  private async attach(packet: Connect, identity: Identity): Promise<Client> {
    const { services, connection, transport } = this;
    const { clients, sessions } = services;
    const { clientId, cleanStart, will } = packet;
    const expirySeconds = this.expiryOf(packet);
    this.checkRoom();
    clients.attaching++;
    const attaching = sessions.attach(
      { clientId, user: identity.user, cleanStart, expirySeconds, will },
      (session) => {
        const client = new Client(services, connection, session, {
          packet,
          identity,
          transport,
          expirySeconds,
        });
        clients.connecting.delete(connection);
        clients.connected.add(client);
        connection.peer = client;
        this.onClient?.(client);
        if (connection.ending) client.onClose(connection.ending);
        return client;
      },
    );
    clients.waitFor(Promise.allSettled([attaching]));
    return attaching.finally(() => clients.attaching--);
  }

  /** Only an MQTT 5 client can be told to keep another (§3.2.2.3.14). */
  private keepAliveOf({ version, keepAliveSeconds }: Connect): number {
    const most = this.transport.adapted ? undefined : this.services.settings.maxKeepAliveSeconds;
    if (version < 5 || most === undefined || (keepAliveSeconds > 0 && keepAliveSeconds <= most))
      return keepAliveSeconds;
    this.properties.serverKeepAlive = most;
    return most;
  }

  private accept(packet: Connect, client: Client): void {
    const { connection, properties } = this;
    const { settings, log, warnings } = this.services;
    const { session } = client;
    const keepAliveSeconds = this.keepAliveOf(packet);
    properties.maximumPacketSize = settings.maxPacketBytes;
    properties.receiveMaximum = settings.receiveMaximum;
    properties.topicAliasMaximum = limits.topicAliases;
    if (session.dropped > 0) {
      properties.userProperties = { 'seriatim-dropped': String(session.dropped) };
      warnings.note(QUEUE_FULL, client.id);
    }
    connection.output.connack({ sessionPresent: session.wasPresent, reasonCode: Reason.success, properties });
    connection.accept(keepAliveSeconds);
    session.open(Math.min(packet.receiveMaximum ?? limits.defaultSessionWindow, limits.sessionWindow));
    client.review();
    client.outbox.pump();
    log.debug(
      { clientId: client.id, user: client.identity.user, address: this.transport.address },
      'a client connected',
    );
  }
}

async function resume({ session, subscriptions, inflow, transport }: Client): Promise<void> {
  const [notes] = await Promise.all([session.notes(), subscriptions.resume(transport.adapted && true)]);
  if (notes.length > 0) inflow.exactlyOnce.restore(notes);
}
