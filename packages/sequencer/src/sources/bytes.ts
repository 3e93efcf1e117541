import { parsedContent } from './compression.js';
import { fromDouble, fromInteger } from './decimal.js';
import { BadSource, type Reader, type Value } from './fields.js';
import { MAX_KEY_BYTES } from './limits.js';
import { strictText } from './payload.js';

interface Type {
  size: number;
  read(field: Buffer): Value;
}

const FORM =
  'write bytes:OFFSET:TYPE, as in bytes:0:u16le. The types are u8 and i8; u16, u24, u32, u48, u64, the same ' +
  'with i, f32 and f64, each followed by le or be; and hex or text followed by a length';
const NUMBER = /^(?:([ui])(8|16|24|32|48|64)|f(32|64))(le|be)?$/;
const RUN = /^(hex|text)([1-9]\d{0,3})$/;

const contentOf = parsedContent((content) => content);

function integer(field: Buffer, isSigned: boolean, isLittle: boolean): Value {
  const size = field.length;
  if (size === 8) {
    const bits = isLittle ? field.readBigUInt64LE() : field.readBigUInt64BE();
    return fromInteger(isSigned ? BigInt.asIntN(64, bits) : bits);
  }
  if (isSigned) return isLittle ? field.readIntLE(0, size) : field.readIntBE(0, size);
  return isLittle ? field.readUIntLE(0, size) : field.readUIntBE(0, size);
}

function float(field: Buffer, isLittle: boolean): Value {
  if (field.length === 4) return fromDouble(isLittle ? field.readFloatLE() : field.readFloatBE());
  return fromDouble(isLittle ? field.readDoubleLE() : field.readDoubleBE());
}

/** Text in a C struct ends at its terminator, and what follows may be anything. */
function text(field: Buffer): Value {
  const end = field.indexOf(0);
  return strictText(end < 0 ? field : field.subarray(0, end));
}

function runType(name: string): Type {
  const [, kind, length] = RUN.exec(name) ?? [];
  if (kind === undefined) throw new BadSource(FORM);
  const longest = kind === 'hex' ? MAX_KEY_BYTES / 2 : MAX_KEY_BYTES;
  if (Number(length) > longest) throw new BadSource(`${kind} takes at most ${longest} bytes`);
  return { size: Number(length), read: kind === 'hex' ? (field) => field.toString('hex') : text };
}

function typeOf(name: string): Type {
  const match = NUMBER.exec(name);
  if (!match) return runType(name);
  const [, sign, integerBits, floatBits, order] = match;
  const size = Number(integerBits ?? floatBits) / 8;
  if (size > 1 && order === undefined)
    throw new BadSource(
      `${name} needs a byte order: ${name}le has its lowest byte first, and ${name}be last`,
    );
  const isLittle = order === 'le';
  return {
    size,
    read: sign ? (field) => integer(field, sign === 'i', isLittle) : (field) => float(field, isLittle),
  };
}

export function bytesReader(where: string): Reader {
  const [, offset, name = ''] = /^(\d{1,9}):(.*)$/.exec(where) ?? [];
  const { size, read } = typeOf(name);
  const [start, end] = [Number(offset), Number(offset) + size];
  const reader: Reader = (fields) => {
    const content = contentOf(fields);
    return content.length < end ? undefined : read(content.subarray(start, end));
  };
  reader.whyMissing = (fields) => `the payload has ${contentOf(fields).length} of the ${end} bytes needed`;
  return reader;
}
