import { isUtf8 } from 'node:buffer';
import type { Message } from '@seriatim/protocol';
import type { GivenPayload, StoredMessage } from '../forms/messages.js';

export function showMessage(shown: Message): StoredMessage {
  const { topic, payload } = shown;
  const as = isUtf8(payload) ? 'utf8' : 'base64';
  return {
    topic,
    payload: payload.toString(as),
    encoding: as,
    properties: Object.fromEntries(shown.userProperties()),
  };
}

/** A string is taken as it is, and any other value as JSON. */
export function toBytes(given: GivenPayload): Buffer {
  return Buffer.from(
    typeof given.payload === 'string' ? given.payload : JSON.stringify(given.payload),
    given.encoding,
  );
}
