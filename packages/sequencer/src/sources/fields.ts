/** The parts of a published message that a source can name. */
export interface Fields {
  topic: string;
  payload: Buffer;
  clientId: string;
  userProperty(name: string): string | undefined;
}

/** What a source found. A number is exact and whole; any other number comes as its decimal text. */
export type Value = string | number | boolean;

/** Gives undefined for a value that is absent or null. */
export interface Reader {
  (fields: Fields): Value | undefined;
  /** More to say when the value is absent and is needed. */
  whyMissing?: (fields: Fields) => string;
}

/** A publisher's mistake. The message is short and printable, so it can be sent back as a reason. */
export class InvalidMessage extends Error {
  override name = 'InvalidMessage';
}

/** Why a value is no use, worded to follow the field's name: `is missing`. */
export class BadValue extends Error {
  override name = 'BadValue';
}

/** The payload as a whole is not in a source's format. `problem` follows the words "the payload". */
export class Unreadable extends BadValue {
  constructor(problem: string, options?: ErrorOptions) {
    super(`cannot be read: the payload ${problem}`, options);
  }
}

/** A mistake in the text of a source, which is an operator's and not a publisher's. */
export class BadSource extends Error {
  override name = 'BadSource';
}

/** Puts the field's name in front of the cause. Any other error is a fault of ours, and passes unchanged. */
export function named(field: string, error: unknown): unknown {
  return error instanceof BadValue ? new InvalidMessage(`the ${field} ${error.message}`) : error;
}
