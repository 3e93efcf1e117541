/** Something the operator must put right. The message is one line that says what, and how. */
export class SetupError extends Error {
  override readonly name = 'SetupError';
}

/** An outage: Redis is out of reach, or this node no longer has the right to write to it. */
export class StoreUnavailable extends Error {
  override readonly name: string = 'StoreUnavailable';
}

/**
 * A script failed, or stored data is damaged. To whoever meets it, that is an outage of one slot: it never stops
 * the node. Unlike other outages, it does not pass by being tried again at once.
 */
export class ScriptError extends StoreUnavailable {
  override readonly name = 'ScriptError';
}
