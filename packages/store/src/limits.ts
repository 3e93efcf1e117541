export const limits = {
  /** Units of work in one batch. A unit is about one message. */
  batchWork: 2048,
  batchBytes: 4 * 1024 * 1024,
  /** Batches that a node has under way to one Redis server: this many, or so many for each ms of a round trip. */
  batchesUnderWay: 12,
  batchesPerMs: 10,
  /** How long a batch that is not answered counts as under way. */
  gateHoldMs: 20,
  /** How long what is in no hurry waits for a batch that leaves anyway. */
  lingerMs: 2,
  /** How often a lane looks for mail whose doorbell it may have missed. */
  mailPollMs: 2000,
  /** How often a node looks again at a Redis that was full, and at lanes that get no answer. */
  reviewMs: 200,
  /** A slot has stalled when it has owed an answer for this long, while Redis went on renewing the lease. */
  stallMs: 2000,
  /** The first and the longest wait before a faulty slot is tried again. */
  faultRetryMs: 100,
  longestFaultRetryMs: 5000,
  /** A fault is forgotten when the slot has worked for this long, even if what failed was never asked again. */
  faultMemoryMs: 30_000,
  /** WAIT holds up its connection, so it is asked for a short time, again and again. */
  replicaWaitMs: 100,
  /** The pause before a call is tried again, or a connection is made again. */
  retryMs: 50,
  /** How long the marks of a write that was cut short are kept, in case it is repeated. */
  onceMs: 7 * 24 * 60 * 60 * 1000,
  /** How long EVAL is used on a server that has refused a function for a reason that passes, such as being full. */
  functionsPauseMs: 1000,
  /** How often a server that forbids functions is asked again. */
  functionsRetryMs: 60_000,
  connectMs: 3000,
} as const;
