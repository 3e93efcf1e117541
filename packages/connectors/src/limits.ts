export const limits = {
  /** The longest that a receiver can make a key wait with Retry-After. */
  retryAfterMs: 60 * 60 * 1000,
  /** Of a failure's response, which is kept as the reason. */
  responseBytes: 200,
  /** Of a new payload that a webhook or a job gives for the next stage. */
  newPayloadBytes: 1024 * 1024,
  /** JSON that is nested deeper is given to a job as text, since BullMQ could overflow the stack in writing it. */
  jsonDepth: 500,
  /** How often a job is looked at, in case the event of its end was missed. */
  jobPollMs: 2000,
  /** One read of a queue's events waits this long. Its timer can keep a stopped node's process alive as long. */
  eventWaitMs: 1000,
  /** The pause after BullMQ's Redis has refused a call. */
  queueRetryMs: 1000,
  /** The connector's finished jobs stay this long, so that a node that takes over finds how one ended. */
  finishedJobs: { seconds: 3600, count: 10_000, removalsAtOnce: 100 },
} as const;
