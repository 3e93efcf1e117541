// The numbers and data representations of the wire format (§1.5, §2.1).
// Each `write` function returns the offset after what it wrote. The caller has made room.

/** The high four bits of a packet's first byte (§2.1.2). */
export const PacketType = {
  connect: 1,
  publish: 3,
  puback: 4,
  pubrec: 5,
  pubrel: 6,
  pubcomp: 7,
  subscribe: 8,
  unsubscribe: 10,
  pingreq: 12,
  disconnect: 14,
  auth: 15,
} as const;

/** The low four bits (§2.1.3). */
export const HeaderFlag = { retain: 0b0001, qos1: 0b0010, qos: 0b0110, dup: 0b1000 } as const;

export const MAX_STRING_BYTES = 65_535;
export const MAX_VARINT = 268_435_455;
export const MAX_VARINT_BYTES = 4;
export const MAX_PACKET_BYTES = 1 + MAX_VARINT_BYTES + MAX_VARINT;

/** Up to this length a loop is quicker than a call into the runtime. */
const SHORT_BYTES = 48;

/** From this length on, it pays to avoid copying a payload. Most of a copy's cost is the garbage that it leaves. */
export const LONG_PAYLOAD_BYTES = 4096;

export const NO_BYTES: Buffer = Buffer.alloc(0);

export function varintBytes(value: number): number {
  if (value < 0x80) return 1;
  if (value < 0x4000) return 2;
  return value < 0x20_0000 ? 3 : 4;
}

export function writeVarint(target: Buffer, offset: number, value: number): number {
  let at = offset;
  let rest = value;
  for (; rest >= 0x80; rest >>>= 7) target[at++] = (rest & 0x7f) | 0x80;
  target[at] = rest;
  return at + 1;
}

export function readUint16(source: Buffer, offset: number): number {
  return ((source[offset] ?? 0) << 8) | (source[offset + 1] ?? 0);
}

export function writeUint16(target: Buffer, offset: number, value: number): number {
  target[offset] = value >>> 8;
  target[offset + 1] = value;
  return offset + 2;
}

export function writeBytes(
  target: Buffer,
  offset: number,
  source: Buffer,
  start: number,
  end: number,
): number {
  if (end - start > SHORT_BYTES) return offset + source.copy(target, offset, start, end);
  let at = offset;
  for (let from = start; from < end; from++) target[at++] = source[from] ?? 0;
  return at;
}

function isShortAscii(text: string): boolean {
  if (text.length > SHORT_BYTES) return false;
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code === 0 || code > 0x7f) return false;
  }
  return true;
}

/** The size of a string with its length prefix. Throws for text that MQTT cannot carry (§1.5.4). */
export function stringBytes(text: string, what: string): number {
  if (isShortAscii(text)) return 2 + text.length;
  if (text.includes('\0')) throw new RangeError(`${what} contains U+0000`);
  const length = Buffer.byteLength(text);
  if (length > MAX_STRING_BYTES) throw new RangeError(`${what} is longer than ${MAX_STRING_BYTES} bytes`);
  return 2 + length;
}

export function writeString(target: Buffer, offset: number, text: string): number {
  const start = offset + 2;
  const length =
    text.length <= SHORT_BYTES && writeAscii(target, start, text) ? text.length : target.write(text, start);
  return writeUint16(target, offset, length) + length;
}

/** False if it met a character that is not ASCII, and so has not written all. */
function writeAscii(target: Buffer, offset: number, text: string): boolean {
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code > 0x7f) return false;
    target[offset + i] = code;
  }
  return true;
}
