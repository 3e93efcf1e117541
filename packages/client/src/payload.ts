/** Text and bytes are sent as they are, and any other value as JSON. */
export function encodePayload(payload: unknown): Buffer {
  // A copy, since the caller may reuse its buffer before the message has been sent.
  if (payload instanceof Uint8Array) return Buffer.from(payload);
  return Buffer.from(typeof payload === 'string' ? payload : (JSON.stringify(payload) ?? ''));
}
