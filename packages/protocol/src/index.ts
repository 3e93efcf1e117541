// Clauses in this package cite MQTT 5.0, unless they name 3.1.1 or 3.1.

export { covers, type Levels, overlaps } from './filter-relations.js';
export { FilterTree } from './filter-tree.js';
export { DamagedMessage, Message, type MessageFields, type QoS } from './message.js';
export { encodeProperties } from './message-properties.js';
export type {
  Ack,
  AckType,
  Auth,
  ClientPacket,
  Connect,
  Disconnect,
  Publish,
  Subscribe,
  Subscription,
  Unsubscribe,
  Version,
  Will,
} from './packets.js';
export { PacketReader } from './reader.js';
export { ProtocolError, Reason, type ReasonCode } from './reason.js';
export type { ConnackProperties } from './replies.js';
export { isPrintable } from './text.js';
export { filterProblem, hasWildcard, matches, topicProblem } from './topics.js';
export { encodeUserProperties, type UserProperties } from './user-properties.js';
export { PacketWriter, type PublishOptions } from './writer.js';
