export const limits = {
  /** Rounds of PBKDF2 for a password that is set here. SCRAM clients compute them too. */
  iterations: 100_000,
  /** The most that an imported hash may ask for. */
  mostIterations: 10_000_000,
  /** Node.js has four threads for hashing, files and DNS together. */
  hashesAtOnce: 2,
  /** Logins that wait to be checked. Beyond it, a client is told that the server is busy. */
  waitingLogins: 1000,
  /** Different passwords from callers of the API that wait to be checked. Beyond these, a caller gets 429. */
  waitingApiLogins: 64,
  waitingApiLoginsPerAddress: 16,
  /** After a wrong password from the API, the next check waits this long. */
  restAfterWrongPasswordMs: 100,
  /** Guesses at one user's password that may be turned away before the right one must wait in line too. */
  freeGuesses: 100,
  rules: 100_000,
  nameBytes: 256,
} as const;
