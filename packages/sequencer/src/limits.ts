export const limits = {
  filtersPerDestination: 64,
  groupsPerDestination: 64,
  partitionsPerDestination: 64,
  partsPerKey: 8,
  /** The most that `inFlightPerKey` and `maxRows` may be. */
  longestRun: 1024,
  mostRows: 1000,
  /** How long publishers wait for a destination to change its shape, before they are refused. */
  sealWaitMs: 1000,
  /** A seal that has not been renewed for this long was left by a node that failed. */
  sealStaleMs: 5000,
  /** How long a forced deletion waits to learn what it deletes, for the list of changes. */
  forcedCountMs: 1000,
  /** How long a node trusts what a partition said of its room. */
  roomKnownMs: 1000,
  /** Keys that one call looks at, and calls that one page of a list may take. */
  keysPerStep: 200,
  stepsPerPage: 50,
  /** Payloads in one page of a list. One message may overshoot. */
  pageBytes: 4 * 1024 * 1024,
  /** Dead letters in one step of a redrive or purge. */
  lettersPerStep: 256,
  /** More than this many become a job. */
  lettersAtOnce: 1000,
  /** How often, and for how long, a redrive tries a destination that is full. */
  redriveRetryMs: 200,
  redrivePatienceMs: 10 * 60 * 1000,
  /** How long a partition remembers that it took a dead letter of another. */
  redriveMarkMs: 60 * 60 * 1000,
  /** A retry or skip of more keys than this becomes a job. */
  keysAtOnce: 1000,
  keysMendedPerStep: 100,
  /** How long such a job may take, and so how long a partition remembers the keys that it has acted on. */
  mendingMs: 60 * 60 * 1000,
  /** In each period, a node logs so many lines about keys: for one destination and type of event, and in all. */
  keyLogPeriodMs: 10_000,
  keyLogLinesOfAKind: 10,
  keyLogLines: 100,
  /** The destinations and types of event that are named where lines were left out. */
  keyLogKindsNamed: 10,
  keysPerReplay: 1000,
  /** How far in the future a replay may begin, since clocks differ. */
  replayAheadMs: 60 * 1000,
  /** Of a client id in the history. */
  recordedNameCharacters: 256,
  /** Whatever window a consumer asks for. */
  unsettledPerConsumer: 4096,
  /** Deliveries that one batch claims for one group. */
  claimsPerBatch: 1024,
  reportsPerBatch: 2048,
  /** Messages times groups in one call that offers messages to a partition. */
  offersPerCall: 2048,
  offerBytesPerCall: 4 * 1024 * 1024,
  /** So few offers are not worth a call of their own, if outcomes are about to follow. */
  offersThatLinger: 8,
  /** How long a consumer is given nothing else beside a message that may have broken the last one. */
  trialMs: 1000,
  /** How soon a shorter `ackTimeout` applies to a delivery that is out. */
  ackTimeoutPollMs: 1000,
  /** Of a consumer's reason for a refusal. */
  reasonCharacters: 500,
  /** The longest that a refusal can ask its key to wait. */
  longestRetryAfter: '24h',
  tagCharacters: 200,
  routesPerGroup: 32,
  mostHops: 1000,
  /** Messages that one node hands over for one destination at once. */
  handOversAtOnce: 512,
  /** The first and the longest wait before a hand-over tries a full destination again. */
  handOverRetryMs: 100,
  longestHandOverRetryMs: 2000,
  /** Destinations that a key is followed through. */
  stagesPerKey: 64,
  /** Messages a second. */
  lowestRate: 0.00001,
  highestRate: 1_000_000,
  highestPriority: 9,
  longestAgeingMs: 24 * 60 * 60 * 1000,
  heaviestWeight: 1000,
  budgets: 1000,
  largestBudget: 1_000_000,
  shortestIntervalMs: 250,
} as const;
