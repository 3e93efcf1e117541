// CBOR, as in RFC 8949.
import { BadValue } from './fields.js';
import { type Head, itemReaders, sizeAt } from './items.js';
import { onFirstUse } from './library.js';
import { MAX_BIGNUM_BYTES } from './limits.js';

/** This build has no native code, and compiles nothing from its input. */
const cbor = onFirstUse<{ decode(bytes: Buffer): unknown }>('cbor-x/decode-no-eval');

/** By major type, which is the top three bits of an item's first byte. */
const KINDS = ['integer', 'integer', 'bytes', 'text', 'array', 'map', 'tag', 'other'] as const;
/** The other five bits are a size below 24, or say how the size follows. */
const [ONE_BYTE, EIGHT_BYTES, INDEFINITE] = [24, 27, 31];
const BREAK = 0xff;
const BIGNUM_TAGS = [0xc2, 0xc3];
/** False, true, null, undefined, and floats of 16, 32 and 64 bits. */
const KNOWN_OTHERS = [0xf4, 0xf5, 0xf6, 0xf7, 0xf9, 0xfa, 0xfb];

function headAt(bytes: Buffer, at: number): Head | undefined {
  const first = bytes[at] ?? 0;
  const [kind = 'other', minor] = [KINDS[first >> 5], first & 31];
  if (first === BREAK) return { kind: 'break', body: at + 1, next: at + 1, count: 0 };
  if (minor === INDEFINITE && kind !== 'integer' && kind !== 'tag')
    return { kind, body: at + 1, next: at + 1, count: Number.POSITIVE_INFINITY };
  if (minor > EIGHT_BYTES) return undefined;
  const width = minor < ONE_BYTE ? 0 : 1 << (minor - ONE_BYTE);
  const size = width === 0 ? minor : sizeAt(bytes, at + 1, width);
  const body = at + 1 + width;
  if (kind === 'bytes' || kind === 'text') return { kind, body, next: body + size, count: 0 };
  const count = kind === 'array' ? size : kind === 'map' ? 2 * size : kind === 'tag' ? 1 : 0;
  return { kind, body, next: body, count };
}

/** Only a bignum's tag matters. A date is read as the text or seconds that it holds, which keeps every digit. */
function decode(item: Buffer): unknown {
  let [tag, at, head] = [-1, 0, headAt(item, 0)];
  while (head?.kind === 'tag') [tag, at, head] = [at, head.next, headAt(item, head.next)];
  if (head?.kind === 'bytes') {
    if (!BIGNUM_TAGS.includes(item[tag] ?? 0)) return undefined;
    if (head.count > 0 || head.next - head.body > MAX_BIGNUM_BYTES)
      throw new BadValue(`is a bignum in chunks, or of more than ${MAX_BIGNUM_BYTES} bytes`);
    return cbor().decode(item.subarray(tag));
  }
  if (head?.kind === 'other' && !KNOWN_OTHERS.includes(item[at] ?? 0))
    throw new BadValue('is a CBOR simple value that has no meaning');
  return cbor().decode(item.subarray(at));
}

export const cborReader = itemReaders({ name: 'CBOR', prefix: 'cbor', headAt, decode });
