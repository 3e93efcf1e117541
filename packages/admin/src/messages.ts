import { isUtf8 } from 'node:buffer';
import type { Message } from '@seriatim/protocol';

/** A message as JSON. A payload that is not UTF-8 comes as base64, and says so. */
export function showMessage(message: Message) {
  const encoding = isUtf8(message.payload) ? 'utf8' : 'base64';
  return {
    topic: message.topic,
    payload: message.payload.toString(encoding),
    encoding,
    properties: Object.fromEntries(message.userProperties()),
  } as const;
}
