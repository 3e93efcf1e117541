/** Something the operator must put right. The message is one line that says what, and how. */
export class SetupError extends Error {
  override readonly name = 'SetupError';
}

/** An outage: Redis is out of reach, or this node no longer has the right to write to it. */
export class StoreUnavailable extends Error {
  override readonly name = 'StoreUnavailable';
}

/** A script failed. That is a broken invariant, which stops the node. */
export class ScriptError extends Error {
  override readonly name = 'ScriptError';
}
