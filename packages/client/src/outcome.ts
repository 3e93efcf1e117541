import { encodePayload } from './payload.js';

const LONGEST_TAG = 200;

/** What a handler returns to steer its message through the group's routes. Any other value is a plain success. */
export class Outcome {
  constructor(
    readonly tag: string | undefined,
    readonly payload: Buffer | undefined,
  ) {}
}

/** `tag` chooses among the routes. `payload` is what the next stage gets, and needs a group with `ack: explicit`. */
export function outcome({ tag, payload }: { tag?: string; payload?: unknown }): Outcome {
  if (tag !== undefined && (tag === '' || tag.length > LONGEST_TAG || /[\p{Cc}\p{Cs}\p{NChar}]/u.test(tag)))
    throw new TypeError(`a tag is 1 to ${LONGEST_TAG} characters, without control characters`);
  const bytes = payload === undefined ? undefined : encodePayload(payload);
  // An acknowledgement without a payload means that the message keeps its own.
  if (bytes?.length === 0) throw new TypeError('a new payload cannot be empty');
  return new Outcome(tag, bytes);
}
