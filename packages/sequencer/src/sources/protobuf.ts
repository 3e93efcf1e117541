import { isUtf8 } from 'node:buffer';
import type { Reader as WireReader } from 'protobufjs/minimal.js';
import { parsedContent } from './compression.js';
import { fromDouble, fromInteger, fromSeconds } from './decimal.js';
import { BadSource, BadValue, type Reader, Unreadable, type Value } from './fields.js';
import { onFirstUse } from './library.js';

export const protobuf = onFirstUse<typeof import('protobufjs/minimal.js')>('protobufjs/minimal.js');

const Wire = { varint: 0, fixed64: 1, delimited: 2, group: 3, fixed32: 5 } as const;
const WIRE_NAMES = [
  'a varint',
  'a 64-bit number',
  'text, bytes or a message',
  'a group',
  '',
  'a 32-bit number',
];
const LONGEST_VARINT_BYTES = 10;
const HIGHEST_FIELD = 2 ** 29 - 1;

interface Field {
  wire: number;
  /** What follows the field's tag. */
  bytes: Buffer;
}

const open = (bytes: Buffer): WireReader => protobuf().Reader.create(bytes);
const whole = (long: unknown): Value => fromInteger(BigInt(String(long)));

function delimited({ bytes }: Field): Buffer {
  const content = open(bytes).bytes();
  return Buffer.from(content.buffer, content.byteOffset, content.length);
}

/** Passes over every field of a message, and shows `visit` those that have the wanted number. */
function scan(message: Buffer, wanted: number, visit: (field: Field) => void): void {
  const reader = open(message);
  while (reader.pos < reader.len) {
    const at = reader.pos;
    let tag: number;
    let start: number;
    try {
      tag = reader.uint32();
      start = reader.pos;
      reader.skipType(tag & 7);
    } catch (cause) {
      throw new Unreadable(`is not protobuf, or is cut short, in the field at byte ${at}`, { cause });
    }
    const [number, wire] = [tag >>> 3, tag & 7];
    if (number === 0 || (wire === Wire.varint && reader.pos - start > LONGEST_VARINT_BYTES))
      throw new Unreadable(`is not protobuf: the field at byte ${at} is impossible`);
    if (number === wanted) visit({ wire, bytes: message.subarray(start, reader.pos) });
  }
}

/** As in any protobuf decoder, the last occurrence counts, and the occurrences of a message are merged. */
function find(message: Buffer, path: number[], depth = 0): Field | undefined {
  let found: Field | undefined;
  scan(message, path[depth] ?? 0, (field) => {
    found = depth + 1 === path.length ? field : (findWithin(field, path, depth + 1) ?? found);
  });
  return found;
}

function findWithin(field: Field, path: number[], depth: number): Field | undefined {
  const noMessage = (cause?: unknown) =>
    new BadValue(`cannot be read: field ${path.slice(0, depth).join('.')} is not a message`, { cause });
  if (field.wire !== Wire.delimited) throw noMessage();
  try {
    return find(delimited(field), path, depth);
  } catch (error) {
    throw error instanceof Unreadable ? noMessage(error) : error;
  }
}

function text(field: Field): Value {
  const content = delimited(field);
  if (!isUtf8(content)) throw new BadValue('is not text; add :bytes to the source to read it as hexadecimal');
  return content.toString();
}

/** google.protobuf.Timestamp has seconds in field 1, and nanoseconds in field 2. */
function timestamp(field: Field, path: number[]): Value {
  const [seconds = 0, nanoseconds = 0] = [1, 2].map((number) => {
    const part = findWithin(field, [...path, number], path.length);
    if (part && part.wire !== Wire.varint) throw new BadValue('is not a google.protobuf.Timestamp');
    return part && Number(String(open(part.bytes).int64()));
  });
  return fromSeconds(seconds, nanoseconds);
}

/** How a type reads each wire type that it can have. */
type Type = Partial<Record<number, (field: Field, path: number[]) => Value>>;

const UNTYPED: Type = {
  [Wire.varint]: ({ bytes }) => whole(open(bytes).uint64()),
  [Wire.fixed64]: ({ bytes }) => whole(open(bytes).fixed64()),
  [Wire.fixed32]: ({ bytes }) => open(bytes).fixed32(),
  [Wire.delimited]: text,
};

/** The types that the bytes alone do not tell from an unsigned number or from text. */
const TYPES = new Map<string, Type>([
  ['sint', { [Wire.varint]: ({ bytes }) => whole(open(bytes).sint64()) }],
  ['float', { [Wire.fixed32]: ({ bytes }) => fromDouble(open(bytes).float()) }],
  ['double', { [Wire.fixed64]: ({ bytes }) => fromDouble(open(bytes).double()) }],
  ['bytes', { [Wire.delimited]: (field) => delimited(field).toString('hex') }],
  ['timestamp', { [Wire.delimited]: timestamp }],
]);

function parseSource(where: string): { path: number[]; type: Type; name: string | undefined } {
  const [, numbers, name] = /^([1-9]\d*(?:\.[1-9]\d*)*)(?::(.*))?$/.exec(where) ?? [];
  const path = numbers?.split('.').map(Number);
  if (!path || path.some((number) => number > HIGHEST_FIELD))
    throw new BadSource('a protobuf source has field numbers from 1, as in protobuf:3 or protobuf:2.1');
  const type = name === undefined ? UNTYPED : TYPES.get(name);
  if (!type) {
    const names = [...TYPES.keys()].join(', ');
    throw new BadSource(`a protobuf type is one of ${names}; other integers and strings need none`);
  }
  return { path, type, name };
}

/** Checks the outermost fields, so that a payload in another format is told from one that lacks a field. */
const messageOf = parsedContent((content) => {
  scan(content, 0, () => {});
  return content;
});

export function protobufReader(where: string): Reader {
  const { path, type, name } = parseSource(where);
  const reader: Reader = (fields) => {
    const field = find(messageOf(fields), path);
    if (field === undefined) return undefined;
    const read = type[field.wire];
    if (!read) throw new BadValue(`is ${WIRE_NAMES[field.wire]}, not a ${name ?? 'single value'}`);
    return read(field, path);
  };
  reader.whyMissing = () =>
    'protobuf leaves out a zero or an empty string, which firstOf with a default would accept';
  return reader;
}
