import { type Disconnect, ProtocolError, Reason } from '@seriatim/protocol';
import type { Client } from '../client.js';

export function handleDisconnect(
  client: Client,
  { reasonCode, sessionExpirySeconds }: Disconnect,
): undefined {
  // §3.14.2.2.2
  if (client.expirySeconds === 0 && sessionExpirySeconds) {
    throw new ProtocolError(Reason.protocolError, 'DISCONNECT cannot keep a session that CONNECT did not');
  }
  const { maxSessionExpirySeconds = Number.POSITIVE_INFINITY } = client.services.settings;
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
