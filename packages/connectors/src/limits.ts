export const limits = {
  /** The longest that a receiver can make a key wait with Retry-After. */
  retryAfterMs: 60 * 60 * 1000,
  /** Of a failure's response, which is kept as the reason. */
  responseBytes: 200,
  /** Of a new payload that a webhook or a job gives for the next stage. */
  newPayloadBytes: 1024 * 1024,
  /** How often a job is looked at, in case the event of its end was missed. */
  jobPollMs: 2000,
  /** The pause after BullMQ's Redis has refused a call. */
  queueRetryMs: 1000,
  /** Finished jobs stay this long, so that a node that takes over finds how one ended. */
  finishedJobs: { age: 3600, count: 10_000 },
} as const;
