// Spells packets out for tests. It shares no code with the codec.

/** Joins bytes: a number is one byte, and a string is hexadecimal. */
export const bytes = (...parts) =>
  Buffer.concat(
    parts.map((part) => {
      if (typeof part === 'number') return Buffer.from([part]);
      return typeof part === 'string' ? Buffer.from(part.replaceAll(' ', ''), 'hex') : part;
    }),
  );

const varint = (n) => (n < 128 ? bytes(n) : bytes((n % 128) + 128, varint(Math.floor(n / 128))));

/** Bytes after their two-byte length. */
export function binary(...parts) {
  const content = bytes(...parts);
  return bytes(content.length >> 8, content.length & 0xff, content);
}

export const text = (content) => binary(Buffer.from(content));

/** Properties after their length. */
export function list(...parts) {
  const content = bytes(...parts);
  return bytes(varint(content.length), content);
}

export const frame = (firstByte, ...parts) => bytes(firstByte, list(...parts));

export const pair = (name, value) => bytes(0x26, text(name), text(value));

export const preamble = (version) => bytes(text(version === 3 ? 'MQIsdp' : 'MQTT'), version);

/** A clean CONNECT without a keep-alive. */
export const connectBytes = (version, clientId = 'c') =>
  frame(0x10, preamble(version), 0x02, '0000', version === 5 ? list() : '', text(clientId));
