export const limits = {
  /** Units of work in one batch. A unit is about one message. */
  batchWork: 2048,
  batchBytes: 4 * 1024 * 1024,
  /** How often a lane looks for mail whose doorbell it may have missed. */
  mailPollMs: 2000,
  /** How often a node that found Redis full looks again. */
  memoryPollMs: 200,
  /** WAIT holds up its connection, so it is asked for a short time, again and again. */
  replicaWaitMs: 100,
  /** The pause before a call is tried again, or a connection is made again. */
  retryMs: 50,
  /** How long the marks of a write that was cut short are kept, in case it is repeated. */
  onceMs: 7 * 24 * 60 * 60 * 1000,
  connectMs: 3000,
} as const;
