import { unzipSync } from 'node:zlib';
import { type Fields, Unreadable } from './fields.js';
import { MAX_INFLATED_BYTES } from './limits.js';
import { oncePerMessage } from './payload.js';

const DEFLATE = 8;
const GZIP_HEADER = 0x1f8b;
/** A zlib header's first byte with a window of 32 KB, which is every library's default. */
const USUAL_ZLIB = 0x78;
const PRESET_DICTIONARY = 0x20;
/** What a byte counts as if it does not inflate. zlib does not say how far it got, but nothing of that is parsed. */
const WEIGHT_IN_VAIN = 8;

let totalInflated = 0;

/** How many bytes this process has inflated. It measures work that the size of a message does not show. */
export const inflatedSoFar = (): number => totalInflated;

/** By the headers of RFC 1952 and RFC 1950. Plain payloads can begin in the same way. */
function apparentCompression(payload: Buffer): 'gzip' | 'zlib' | undefined {
  if (payload.length < 3) return undefined;
  const header = payload.readUInt16BE(0);
  if (header === GZIP_HEADER) return payload[2] === DEFLATE ? 'gzip' : undefined;
  const isZlib = ((header >> 8) & 0x8f) === DEFLATE && header % 31 === 0 && !(header & PRESET_DICTIONARY);
  return isZlib ? 'zlib' : undefined;
}

/** Inflates gzip or zlib, and stops at the limit. For damaged data it gives zlib's words for what is wrong. */
export function inflate(bytes: Uint8Array): Buffer | { damage: string } {
  try {
    const content = unzipSync(bytes, { maxOutputLength: MAX_INFLATED_BYTES });
    totalInflated += content.length;
    return content;
  } catch (error) {
    totalInflated += bytes.length * WEIGHT_IN_VAIN;
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'ERR_BUFFER_TOO_LARGE')
      throw new Unreadable(`inflates to more than ${MAX_INFLATED_BYTES / 2 ** 20} MB`);
    if (code === 'Z_DATA_ERROR' || code === 'Z_BUF_ERROR' || code === 'Z_NEED_DICT')
      return { damage: message };
    throw error;
  }
}

const inflated = oncePerMessage(({ payload }) => inflate(payload));

/**
 * Parses a message's payload once, through any compression. Both formats end in a checksum, so a payload that
 * inflates was compressed, and one that does not is parsed as it is.
 */
export function parsedContent<Parsed>(parse: (content: Buffer) => Parsed): (fields: Fields) => Parsed {
  return oncePerMessage((fields) => {
    const { payload } = fields;
    const compression = apparentCompression(payload);
    if (compression === undefined) return parse(payload);
    const content = inflated(fields);
    if (!('damage' in content)) return parse(content);
    try {
      return parse(payload);
    } catch (error) {
      if (error instanceof Unreadable && (compression === 'gzip' || payload[0] === USUAL_ZLIB))
        throw new Unreadable(`is damaged ${compression}: ${content.damage}`);
      throw error;
    }
  });
}
