import { ProtocolError, type Publish, Reason } from '@seriatim/protocol';
import type { Client } from '../client.js';
import { isReserved } from '../routing/filters.js';

export function handlePublish(client: Client, { message, packetId, topicAlias }: Publish): undefined {
  if (message.qos === 2) throw new ProtocolError(Reason.qosNotSupported, 'QoS 2 is not supported');
  if (topicAlias !== undefined)
    throw new ProtocolError(Reason.topicAliasInvalid, 'topic aliases are not supported');
  if (isReserved(message.topic))
    throw new ProtocolError(Reason.topicNameInvalid, 'that topic belongs to the broker');
  client.inflow.submit(message, packetId);
}
