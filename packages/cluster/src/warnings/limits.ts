/** The limits on one node's warnings. */
export const limits = {
  /** A warning about something that happened is dropped when that has not happened again for this long. */
  staleMs: 10 * 60_000,
  subjectsPerKind: 20,
  /** The clients that a warning names, and that it is logged for in one period. */
  clientsNamed: 5,
  logPeriodMs: 60_000,
  /** Warnings that are logged in one period. */
  loggedPerPeriod: 100,
  /** A longer client id or filter is cut. */
  charactersShown: 200,
  /** How often a node tells the others of its warnings, while they change. */
  tellEveryMs: 500,
} as const;
