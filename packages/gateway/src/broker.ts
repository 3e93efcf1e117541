// What the gateway needs of the broker. The node wires the two together.
import type { Duplex } from 'node:stream';
import type { Message, Will } from '@seriatim/protocol';

/**
 * A session, beyond what MQTT can do with it. Its annex is a list of texts that Redis keeps for as long as
 * the session. A write resolves once it is stored. False means that the connection has lost the session.
 */
export interface BrokerSession {
  readAnnex(): Promise<string[] | false>;
  writeAnnex(place: number, text: string): Promise<boolean>;
  /** Replaces the will, the session's expiry and the annex's first text, all or none. */
  amend(will: Will | undefined, expirySeconds: number, text: string): Promise<boolean>;
  /** Resolves when all that was queued before this connection has been written to its stream. */
  backlogSent(): Promise<void>;
  /** Once the stream has ended: resolves when Redis knows. */
  detached(): Promise<void>;
}

export interface Arrival {
  address: string;
  /** A queued QoS 0 message comes at QoS 1 with this subscription identifier, to be acknowledged once sent. */
  qos0Identifier: number;
  /** Called before CONNACK is written. */
  onSession(session: BrokerSession): void;
}

export interface AnnexSummary {
  first: string;
  length: number;
  offlineMs: number;
}

/** It acts as the gateway's user throughout. */
export interface Broker {
  /** Takes a stream that speaks MQTT 5. */
  accept(stream: Duplex, arrival: Arrival): void;
  lookUp(clientId: string): Promise<AnnexSummary | undefined>;
  mayPublish(clientId: string, topic: string): boolean;
  /** For a QoS 0 message that has no connection. Resolves with whether it was taken. */
  publish(clientId: string, message: Message): Promise<boolean>;
}
