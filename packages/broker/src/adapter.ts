import type { Duplex } from 'node:stream';
import type { Message, Will } from '@seriatim/protocol';
import type { Client } from './connections/client.js';
import { Handshake, type HandshakeServices } from './connections/handshake.js';
import { hasMoreLevels, isReserved } from './routing/filters.js';
import type { ServerPublisher } from './routing/server-publisher.js';
import type { AnnexSummary, Directory } from './sessions/directory.js';

/** What an adapter may do with a connection's session, beyond MQTT. False means that it has lost the session. */
class AdaptedSession {
  constructor(private readonly client: Client) {}

  readAnnex(): Promise<string[] | false> {
    return this.client.session.readAnnex();
  }

  writeAnnex(place: number, text: string): Promise<boolean> {
    return this.client.session.writeAnnex(place, text);
  }

  /** Replaces the will, the session's expiry and the annex's first text, all or none. */
  async amend(will: Will | undefined, expirySeconds: number, text: string): Promise<boolean> {
    const { client } = this;
    if (client.connection.ending) return false;
    client.expirySeconds = expirySeconds;
    return client.session.amend(will, expirySeconds, text);
  }

  /** Resolves when all that was queued before this connection has been written to its stream. */
  async backlogSent(): Promise<void> {
    const { outbox, session, connection } = this.client;
    await outbox.until(() => outbox.hasSent(session.backlogEnd));
    connection.flush();
  }

  /** Once the stream has ended: resolves when Redis knows. */
  async detached(): Promise<void> {
    await this.client.detaching;
  }
}

interface Arrival {
  address: string;
  qos0Identifier: number;
  /** Called before CONNACK is written. */
  onSession(session: AdaptedSession): void;
}

/** The broker, for a part of this node that translates another protocol into MQTT 5 and acts as one user. */
export class Adapter {
  constructor(
    private readonly services: HandshakeServices,
    private readonly publisher: ServerPublisher,
    private readonly directory: Directory,
    private readonly user: string | undefined,
  ) {}

  accept(stream: Duplex, { address, qos0Identifier, onSession }: Arrival): void {
    const onClient = (client: Client) => onSession(new AdaptedSession(client));
    new Handshake(this.services, stream, { address, adapted: { user: this.user, qos0Identifier } }, onClient);
  }

  /** Undefined unless the client id has a session with an annex. It disturbs no connection. */
  lookUp(clientId: string): Promise<AnnexSummary | undefined> {
    return this.directory.annexOf(clientId);
  }

  mayPublish(clientId: string, topic: string): boolean {
    const { access, settings } = this.services;
    if (isReserved(topic) || hasMoreLevels(topic, settings.maxTopicLevels)) return false;
    return access.identify(this.user, clientId).mayPublish(topic);
  }

  /** Publishes a QoS 0 message that has no connection. Resolves with false if a rule or a limit stopped it. */
  async publish(clientId: string, message: Message): Promise<boolean> {
    const { access } = this.services;
    if (this.publisher.excessOf(message, clientId) || this.publisher.isFull) return false;
    const identity = access.identify(this.user, clientId);
    const [outcome] = await this.publisher.publish([message], { clientId, line: clientId, identity });
    return outcome?.isRouted === true;
  }
}
