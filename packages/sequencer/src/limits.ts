export const limits = {
  filtersPerDestination: 64,
  groupsPerDestination: 64,
  partitionsPerDestination: 64,
  partsPerKey: 8,
  /** Whatever window a consumer asks for. */
  unsettledPerConsumer: 4096,
  /** Deliveries that one batch claims for one group. */
  claimsPerBatch: 1024,
  reportsPerBatch: 2048,
  /** Messages times groups in one call that offers messages to a partition. */
  offersPerCall: 2048,
  offerBytesPerCall: 4 * 1024 * 1024,
  /** How long a consumer is given nothing else beside a message that may have broken the last one. */
  trialMs: 1000,
  /** Of a consumer's reason for a refusal. */
  reasonCharacters: 500,
} as const;
