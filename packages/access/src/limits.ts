export const limits = {
  /** Rounds of PBKDF2 for a password that is set here. SCRAM clients compute them too. */
  iterations: 100_000,
  /** The most that an imported hash may ask for. */
  mostIterations: 10_000_000,
  /** Node.js has four threads for hashing, files and DNS together. */
  hashesAtOnce: 2,
  /** Logins that wait to be checked. Beyond it, a client is told that the server is busy. */
  waitingLogins: 1000,
  rules: 100_000,
  nameBytes: 256,
} as const;
