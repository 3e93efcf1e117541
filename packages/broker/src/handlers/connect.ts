import { randomUUID } from 'node:crypto';
import type { Duplex } from 'node:stream';
import { type ClientPacket, type Connect, PacketWriter, ProtocolError, Reason } from '@seriatim/protocol';
import type { Services } from '../broker.js';
import { Client } from '../client.js';
import { Connection, type Ending, type Peer } from '../connection.js';
import { limits } from '../limits.js';

/** The session expiry of MQTT 5 that means never. */
const FOR_EVER = 0xffff_ffff;

/** A connection from its first byte until it has a session. */
export class Handshake implements Peer {
  readonly connection: Connection;

  constructor(
    private readonly services: Services,
    stream: Duplex,
  ) {
    this.connection = new Connection(stream, services, this);
    services.clients.connecting.add(this.connection);
  }

  onPacket(packet: ClientPacket): Promise<void> {
    if (packet.type !== 'connect')
      throw new ProtocolError(Reason.protocolError, 'the first packet must be CONNECT');
    return this.connect(packet);
  }

  onDrain(): void {}

  onClose({ reason }: Ending): void {
    this.services.clients.connecting.delete(this.connection);
    this.services.log.debug({ reason }, 'a connection ended before it had a session');
  }

  private async connect(packet: Connect): Promise<void> {
    const { services, connection } = this;
    connection.output = new PacketWriter(packet.version, {
      maximumPacketSize: packet.maximumPacketSize,
      problemInformation: packet.requestProblemInformation,
    });
    refuseUnsupported(packet);
    const assignedId = packet.clientId === '' ? `auto-${randomUUID()}` : undefined;
    const client = await this.attach({ ...packet, clientId: assignedId ?? packet.clientId });
    if (client.session.wasPresent) await client.track(client.subscriptions.resume());
    if (connection.ending) return;

    connection.output.connack({
      sessionPresent: client.session.wasPresent,
      reasonCode: Reason.success,
      properties: {
        assignedClientIdentifier: assignedId,
        maximumPacketSize: services.settings.maxPacketBytes,
        maximumQoS: 1,
      },
    });
    connection.accept(packet.keepAliveSeconds);
    client.session.open(Math.min(packet.receiveMaximum ?? limits.defaultSessionWindow, limits.sessionWindow));
    client.memberships.refresh();
    services.log.debug({ clientId: client.id, version: packet.version }, 'a client connected');
  }

  private attach(packet: Connect): Promise<Client> {
    const { services, connection } = this;
    const { clientId, cleanStart, version, sessionExpirySeconds = 0 } = packet;
    // Before MQTT 5 one flag says both whether to start clean and whether to keep the session.
    const expirySeconds = version === 5 ? sessionExpirySeconds : cleanStart ? 0 : FOR_EVER;
    return services.sessions.attach({ clientId, cleanStart, expirySeconds }, (session) => {
      const client = new Client(services, connection, session, packet, expirySeconds);
      services.clients.connecting.delete(connection);
      services.clients.connected.add(client);
      connection.peer = client;
      if (connection.ending) client.onClose(connection.ending);
      return client;
    });
  }
}

function refuseUnsupported({ authenticationMethod, will }: Connect): void {
  if (authenticationMethod !== undefined) {
    throw new ProtocolError(Reason.badAuthenticationMethod, 'extended authentication is not supported');
  }
  if (will) throw new ProtocolError(Reason.implementationSpecificError, 'wills are not supported');
}
