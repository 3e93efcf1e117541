import { isUtf8 } from 'node:buffer';
import { encodeUserProperties, Message } from '@seriatim/protocol';
import type { z } from 'zod';
import type { GivenPayload, StoredMessage } from '../forms/messages.js';
import type { published } from '../forms/publishing.js';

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

export function toMessage(given: z.output<typeof published>): Message {
  const { topic, retain, expirySeconds, properties } = given;
  return Message.from({
    ...{ topic, retain, expirySeconds },
    qos: 1,
    payload: toBytes(given),
    properties: encodeUserProperties(
      Object.entries(properties).map(([name, value]) => [name, String(value)]),
    ),
  });
}
