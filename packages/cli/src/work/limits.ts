export const limits = {
  /** The broker gives no consumer more at once. */
  concurrency: 4096,
  /** A silent node is noticed within 4.5 s, which is less than the default node timeout. */
  keepAliveSeconds: 3,
  longestKeepAliveSeconds: 65_535,
  /** As much of a refusal's reason as the broker keeps. */
  reasonCharacters: 500,
  /** Of the end of a command's standard error. Colours and white space are dropped from it later. */
  keptErrorBytes: 8192,
  /** How long a command's output may stay open after its exit, before that is remarked on or cut short. */
  lingerMs: 1000,
  /** Under npm one Ctrl-C arrives twice, so signals this close together count as one. */
  sameSignalMs: 500,
} as const;
