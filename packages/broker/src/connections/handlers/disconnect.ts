import { type Disconnect, ProtocolError, Reason } from '@seriatim/protocol';
import type { BrokerSettings } from '../../limits.js';
import type { Connection } from '../wire/connection.js';

interface DisconnectClient {
  readonly connection: Connection;
  expirySeconds: number;
  keepsWill: boolean;
}

export function handleDisconnect(
  client: DisconnectClient,
  settings: Pick<BrokerSettings, 'maxSessionExpirySeconds'>,
  { reasonCode, sessionExpirySeconds }: Disconnect,
): undefined {
  // §3.14.2.2.2
  if (client.expirySeconds === 0 && sessionExpirySeconds) {
    throw new ProtocolError(Reason.protocolError, 'DISCONNECT cannot keep a session that CONNECT did not');
  }
  const { maxSessionExpirySeconds = Number.POSITIVE_INFINITY } = settings;
  if (sessionExpirySeconds !== undefined)
    client.expirySeconds = Math.min(sessionExpirySeconds, maxSessionExpirySeconds);
  // [MQTT-3.14.4-3]
  client.keepsWill = reasonCode !== Reason.normalDisconnection;
  const isFault = reasonCode >= Reason.unspecifiedError;
  const reason = isFault
    ? `the client disconnected with reason code ${reasonCode}`
    : 'the client disconnected';
  client.connection.close({ reason, isFault });
}
