import { isUtf8 } from 'node:buffer';

type Encoding = 'UTF-8' | 'UTF-16LE' | 'UTF-16BE' | 'UTF-32LE' | 'UTF-32BE';

/** Bytes that are not text in the encoding that they appear to have. */
export class EncodingError extends Error {
  override name = 'EncodingError';
  readonly line: number;

  /** `before` is the text up to the fault. */
  constructor(before: string, encoding: Encoding) {
    const line = before.split(/\r\n|\r|\n/).length;
    super(`line ${line} is not valid ${encoding} text; save the file as UTF-8`);
    this.line = line;
  }
}

// UTF-32LE's mark begins with UTF-16LE's, so it is tried first.
const MARKS: [hex: string, Encoding][] = [
  ['fffe0000', 'UTF-32LE'],
  ['0000feff', 'UTF-32BE'],
  ['fffe', 'UTF-16LE'],
  ['feff', 'UTF-16BE'],
];
const SAMPLE_BYTES = 4096;
const MAX_CODE_POINT = 0x10ffff;

function detect(buffer: Buffer): Encoding {
  const start = buffer.toString('hex', 0, 4);
  const marked = MARKS.find(([hex]) => start.startsWith(hex));
  if (marked) return marked[1];
  const sample = buffer.subarray(0, SAMPLE_BYTES);
  if (!sample.includes(0)) return 'UTF-8';
  // Without a mark, the zero bytes of ASCII characters show the width and the byte order.
  const zeroShare = (offset: number, width: number) =>
    sample.filter((byte, index) => byte === 0 && index % width === offset).length / (sample.length / width);
  if (zeroShare(3, 4) === 1 && zeroShare(2, 4) > 0.25) return 'UTF-32LE';
  if (zeroShare(0, 4) === 1 && zeroShare(1, 4) > 0.25) return 'UTF-32BE';
  if (zeroShare(1, 2) > 0.25) return 'UTF-16LE';
  return zeroShare(0, 2) > 0.25 ? 'UTF-16BE' : 'UTF-8';
}

function decodeUtf8(buffer: Buffer): string {
  if (isUtf8(buffer)) return buffer.toString();
  // Decoding replaces the first bad byte, so that is where a round trip first differs.
  const replaced = Buffer.from(buffer.toString());
  const fault = replaced.findIndex((byte, index) => byte !== buffer[index]);
  throw new EncodingError(buffer.toString('utf8', 0, fault), 'UTF-8');
}

function decodeUtf16(buffer: Buffer, encoding: Encoding): string {
  const units = Buffer.from(buffer.subarray(0, buffer.length - (buffer.length % 2)));
  const text = (encoding === 'UTF-16BE' ? units.swap16() : units).toString('utf16le');
  if (units.length < buffer.length) throw new EncodingError(text, encoding);
  return text;
}

function decodeUtf32(buffer: Buffer, encoding: Encoding): string {
  let text = '';
  for (let at = 0; at < buffer.length; at += 4) {
    if (at + 4 > buffer.length) throw new EncodingError(text, encoding);
    const codePoint = encoding === 'UTF-32BE' ? buffer.readUInt32BE(at) : buffer.readUInt32LE(at);
    if (codePoint > MAX_CODE_POINT) throw new EncodingError(text, encoding);
    text += String.fromCodePoint(codePoint);
  }
  return text;
}

const DECODERS = {
  'UTF-8': decodeUtf8,
  'UTF-16LE': decodeUtf16,
  'UTF-16BE': decodeUtf16,
  'UTF-32LE': decodeUtf32,
  'UTF-32BE': decodeUtf32,
};

/**
 * The text in UTF-8, UTF-16 or UTF-32 bytes, without its byte-order mark.
 * A legacy code page cannot be told from another, so it is an `EncodingError` and not a guess.
 */
export function decodeText(buffer: Buffer): string {
  const encoding = detect(buffer);
  const text = DECODERS[encoding](buffer, encoding);
  const fault = text.search(/[\0\p{Surrogate}]/u);
  if (fault >= 0) throw new EncodingError(text.slice(0, fault), encoding);
  return text.replace(/^\uFEFF+/, '');
}
