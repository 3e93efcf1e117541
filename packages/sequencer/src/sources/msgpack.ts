// MessagePack, as in the specification at msgpack.org.
import { fromSeconds } from './decimal.js';
import { BadValue } from './fields.js';
import { type Head, itemReaders, sizeAt } from './items.js';
import { onFirstUse } from './library.js';

const msgpack = onFirstUse<typeof import('@msgpack/msgpack')>('@msgpack/msgpack');

const TIMESTAMP_EXTENSION = -1;
const TIMESTAMP_BYTES = [4, 8, 12];

/** The size is `fixed`, plus the number in the `width` bytes after the first. */
interface Layout {
  kind: Head['kind'];
  width: number;
  fixed: number;
}

/** By an item's first byte. */
const LAYOUTS = new Array<Layout | undefined>(256);

function fixedSizes(first: number, kind: Head['kind'], sizes: number[]): void {
  for (const [index, fixed] of sizes.entries()) LAYOUTS[first + index] = { kind, width: 0, fixed };
}

function statedSizes(first: number, kind: Head['kind'], widths: number[], fixed = 0): void {
  for (const [index, width] of widths.entries()) LAYOUTS[first + index] = { kind, width, fixed };
}

const below = (count: number) => Array.from({ length: count }, (_, index) => index);
const zeros = (count: number) => below(count).fill(0);

fixedSizes(0x00, 'integer', zeros(128));
fixedSizes(0x80, 'map', below(16));
fixedSizes(0x90, 'array', below(16));
fixedSizes(0xa0, 'text', below(32));
fixedSizes(0xc0, 'other', [0]); // nil
fixedSizes(0xc2, 'other', [0, 0]); // false, true
statedSizes(0xc4, 'bytes', [1, 2, 4]);
statedSizes(0xc7, 'other', [1, 2, 4], 1); // extensions, which have a byte for their type
fixedSizes(0xca, 'other', [4, 8]); // floats
fixedSizes(0xcc, 'integer', [1, 2, 4, 8, 1, 2, 4, 8]);
fixedSizes(0xd4, 'other', [2, 3, 5, 9, 17]); // extensions of fixed sizes
statedSizes(0xd9, 'text', [1, 2, 4]);
statedSizes(0xdc, 'array', [2, 4]);
statedSizes(0xde, 'map', [2, 4]);
fixedSizes(0xe0, 'integer', zeros(32));

function headAt(bytes: Buffer, at: number): Head | undefined {
  const layout = LAYOUTS[bytes[at] ?? 0];
  if (layout === undefined) return undefined;
  const { kind, width, fixed } = layout;
  const size = fixed + sizeAt(bytes, at + 1, width);
  const body = at + 1 + width;
  if (kind === 'map' || kind === 'array')
    return { kind, body, next: body, count: kind === 'map' ? 2 * size : size };
  return { kind, body, next: body + size, count: 0 };
}

/** The library would make a timestamp a Date, which has only milliseconds. */
const extensionCodec = {
  tryToEncode: () => null,
  decode(data: Uint8Array, type: number): unknown {
    if (type !== TIMESTAMP_EXTENSION || !TIMESTAMP_BYTES.includes(data.length))
      throw new BadValue(`is a MessagePack extension of type ${type} that is not a timestamp`);
    const { sec, nsec } = msgpack().decodeTimestampToTimeSpec(data);
    return fromSeconds(sec, nsec);
  },
};

const decode = (item: Buffer): unknown => msgpack().decode(item, { useBigInt64: true, extensionCodec });

export const msgpackReader = itemReaders({ name: 'MessagePack', prefix: 'msgpack', headAt, decode });
