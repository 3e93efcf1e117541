/** The limits that are not settings. Those of the scripts are in lua/limits.lua. */
export const limits = {
  /** Stored data depends on this. */
  sessionShards: 16,
  /** Ids up to this belong to the session's queue, and the rest to deliveries that end with the connection. */
  queuePacketIds: 32_767,
  /** Queued messages that a client has unacknowledged, unless its Receive Maximum is lower. */
  sessionWindow: 1024,
  /** The same for a client that states no Receive Maximum. */
  defaultSessionWindow: 128,
  /** Topic aliases of one connection, in each direction. */
  topicAliases: 64,
  /** Connections beyond `maxConnections` that are kept long enough to be told so. */
  spareConnections: 1024,
  /** Retained messages that a history keeps of one topic. */
  longestHistory: 10_000,
  historyRules: 100,
  filtersPerHistoryRule: 64,
  /** How long a new connection waits for the old one of its client id to finish. */
  takeoverMs: 1000,
  /** How long a closed connection keeps its deliveries, while what it published is still on its way. */
  lastAnswersMs: 2000,
  /** One client's messages that are on their way to Redis. Beyond either, its socket is not read. */
  pendingPerClient: 1024,
  pendingBytesPerClient: 2 * 1024 * 1024,
  /** The same for the whole node. A client may have only a share of what is left of it, but never less than the third. */
  pendingBytesPerNode: 32 * 1024 * 1024,
  pendingShareOfFree: 1 / 8,
  leastPendingBytesPerClient: 8 * 1024,
  /** Events about keys that are on their way to subscribers. */
  pendingKeyEvents: 10_000,
  /** What a node lets new persistent sessions and small wills add to a full Redis, so that consumers can drain it. */
  reserveBytesWhenFull: 1024 * 1024,
  /** The longest client id and will that count as small there, together, and what a session takes beyond them. */
  smallSessionBytes: 1024,
  overheadBytesPerSession: 300,
  /** The first and the longest pause before a node asks again for what it must wait for. */
  askAgainMs: 5,
  longestAskAgainMs: 1000,
  /** What a message is taken to cost in memory, beyond its bytes. */
  overheadBytesPerMessage: 400,
  /** The most messages in one wave. */
  waveMessages: 2048,
  waveBytes: 4 * 1024 * 1024,
  /** A wave ends with the message that brings what destinations have inflated to this. */
  waveInflatedBytes: 256 * 1024,
  /** The filters whose latest messages a node keeps as samples, and for how long after it was last asked for them. */
  sampledFilters: 16,
  samplingMs: 30_000,
  samplesPerFilter: 10,
  /** A larger message is not kept as a sample. */
  sampleBytes: 64 * 1024,
  /** Entries that one call adds to sessions' queues. */
  enqueuesPerCall: 2048,
  /** Unsent bytes above which a connection gets no more deliveries from groups. */
  congestedBytes: 512 * 1024,
  /** A refused publisher is read until it has been silent this long, but no longer than the second. */
  lookAheadQuietMs: 100,
  lookAheadMs: 1000,
  /** The longest pause between two clients that a stopping node sends away. */
  drainStepMs: 20,
  /** How many of one client's subscriptions are warned of. */
  warningsPerClient: 20,
  /** How long a node waits for another to describe a connection, and how many unsettled deliveries that lists. */
  inquiryMs: 2000,
  unsettledShown: 50,
  /** How long a closed connection may take to accept its last bytes. */
  lingerMs: 1000,
  /** The bridges in one node's settings, and the filters of each. */
  bridges: 32,
  filtersPerBridge: 64,
  /** A bridge's URL or client id, the reason for its state, and its user name or password. */
  bridgeTextCharacters: 256,
  bridgeCauseCharacters: 400,
  bridgeLoginCharacters: 16_000,
  /** Messages that a bridge lets an MQTT 5 broker send it unacknowledged. */
  bridgeWindow: 1024,
  /** What one bridge has on its way to Redis, or holds back. Beyond it, its socket is not read. */
  bridgePendingBytes: 2 * 1024 * 1024,
  /** The first pause before a bridge offers refused messages again. */
  bridgeOfferAgainMs: 100,
  /** How long no retained message must come, before a bridge takes it that it has them all. */
  bridgeReplayQuietMs: 1000,
  /** How often in a row a broker must hang up on MQTT 5, before a bridge tries 3.1.1. */
  bridgeHangUps: 3,
  bridgeConnectMs: 10_000,
  /** The first and the longest pause before a bridge connects again. */
  bridgeReconnectMs: 250,
  longestBridgeReconnectMs: 5000,
  /** How long a bridge shows a warning about something that happened, and how often it logs one. */
  bridgeWarningMs: 10 * 60_000,
  bridgeLogMs: 60_000,
} as const;

/** The limits that an operator sets. */
export interface BrokerSettings {
  maxPacketBytes: number;
  maxTopicLevels: number;
  maxSubscriptions: number;
  maxConnections: number;
  connectTimeoutMs: number;
  maxPublishRate: number | undefined;
  receiveMaximum: number;
  maxKeepAliveSeconds: number | undefined;
  maxSessionExpirySeconds: number | undefined;
  maxQueuedMessages: number;
  maxQueuedBytes: number;
  maxBufferedBytes: number;
  maxRetainedMessages: number;
  sysIntervalMs: number;
}
