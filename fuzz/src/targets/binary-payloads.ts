// The readers of binary payloads. Libraries differ on input that is not well formed, so a library's opinion counts
// only for bytes that it would write itself.
import { gzipSync } from 'node:zlib';
import { decode as fromMessagePack, encode as toMessagePack } from '@msgpack/msgpack';
import { Encoder } from 'cbor-x';
import protobuf from 'protobufjs';
import { hexWords } from '../target.js';
import { payloadTarget } from './payloads.js';

const hex = (text: string) => Buffer.from(text, 'hex');

/** The value at `a[1].c`, as a source gives it. */
function leafOf(root: unknown): unknown {
  const field = (map: unknown, name: string) =>
    map instanceof Map ? map.get(name) : (map as Record<string, unknown>)[name];
  const list = field(root, 'a');
  const leaf = Array.isArray(list) ? field(list[1], 'c') : undefined;
  if (leaf instanceof Uint8Array) return Buffer.from(leaf).toString('hex');
  return typeof leaf === 'object' ? undefined : leaf;
}

interface Tree {
  name: string;
  /** What precedes the item at `a[1].c`, which is the last. */
  before: Buffer;
  leaves: Buffer[];
  /** Whole payloads that hold the path in other ways. */
  others: Buffer[];
  words: Buffer[];
  decode(bytes: Buffer): unknown;
  encode(value: unknown): Uint8Array;
}

const treeTarget = ({ name, before, leaves, others, words, decode, encode }: Tree) =>
  payloadTarget({
    name,
    source: `${name}:a[1].c`,
    seeds: [...leaves.map((leaf) => Buffer.concat([before, leaf])), ...others],
    words: [...words, ...leaves],
    mutateInside: (input, mutate) => Buffer.concat([before, mutate(input.subarray(before.length))]),
    theyRead(input) {
      const root = decode(input);
      return input.equals(encode(root)) ? leafOf(root) : undefined;
    },
  });

const cborX = new Encoder({ useRecords: false, mapsAsObjects: false, tagUint8Array: false });
/** cbor-x acts on tags and allocates what a length claims, so it is given no tag and no long array. */
const isPlainCbor = (bytes: Buffer) =>
  bytes.every((byte) => byte >> 5 !== 6 && byte !== 0x9a && byte !== 0x9b && byte !== 0x9f && byte !== 0xbf);

const cbor = treeTarget({
  name: 'cbor',
  before: hex('a2617383f6200161618200a16163'),
  leaves: hexWords(
    // Integers, floats, true, text, bytes, both in chunks, two dates and two bignums.
    '07 1903e8 3863 1bffffffffffffffff 3b0020000000000000 f93e00 fa47c35000 fb3ff199999999999a f5 6470756d70 420102 ' +
      '7f627075626d70ff 5f41014102ff c11a6553f100 c06432303236 c249010000000000000000 c34101',
  ),
  // Of indefinite length, under the tag that marks CBOR, and with integers as keys.
  others: hexWords('bf61619f00bf616307ffffff d9d9f7a16161d8408200a1616307 a16161a2000001a1416307'),
  words: hexWords('81 9f a1 bf 5f 7f ff c2 d8 18 1b 5a 7b 9b bb f7 f8 f97c00'),
  decode: (bytes) => (isPlainCbor(bytes) ? cborX.decode(bytes) : undefined),
  encode: (value) => cborX.encode(value),
});

const MOST_LONG_ARRAYS = 8;
/** The library allocates what each array's length claims, so it is given few long ones. */
const hasFewLongArrays = (bytes: Buffer) =>
  bytes.filter((byte) => byte === 0xdc || byte === 0xdd).length <= MOST_LONG_ARRAYS;

const messagePack = treeTarget({
  name: 'msgpack',
  before: hex('82a17393c0ff01a161920081a163'),
  leaves: hexWords(
    // Integers, floats, true, text, bytes, and the three sizes of timestamp.
    '07 cd03e8 d09c cfffffffffffffffff d38000000000000000 ca47c35000 cb3ff199999999999a c3 a470756d70 c4020102 ' +
      'd6ff6553f100 d7ff773594006553f100 c70cff00000001000000006553f100',
  ),
  // With long headers, beside an unknown extension, and with integers as keys.
  others: hexWords('de0001d90161dc000200df00000001a16307 81a16192d4050081a16307 81a1618200000181c4016307'),
  words: hexWords('91 81 c1 c6 c7 c9 d4 d8 db dc dd df ca7fc00000'),
  decode: (bytes) =>
    hasFewLongArrays(bytes) ? fromMessagePack(bytes, { maxArrayLength: bytes.length }) : undefined,
  encode: toMessagePack,
});

const { root: schema } = protobuf.parse(`
  syntax = "proto2";
  message Reading { optional uint64 n = 1; optional string unit = 2; optional Reading previous = 3; }
  message Frame { optional string id = 1; optional Reading reading = 2; optional fixed32 crc = 3; repeated double values = 4; }
`);
const Frame = schema.lookupType('Frame');
const toFrame = (frame: object) => Buffer.from(Frame.encode(Frame.fromObject(frame)).finish());
const PROTOBUF_WORDS = hexWords('08 09 0a 0b 0c 0d 12 1202 13 14 1a 80 2a 0e 0f');

const protobufFields = payloadTarget({
  name: 'protobuf',
  source: 'protobuf:2.1',
  seeds: [
    toFrame({ id: 'pump', reading: { n: 300, unit: 'é', previous: { n: 299 } }, crc: 7, values: [1.5, 2] }),
    toFrame({ reading: { n: '18446744073709551615' } }),
    // Text, numbers of fixed sizes, a message in two parts, and one after a group.
    ...hexWords('12060a0470756d70 12050d01000000 1209090100000000000080 1202080112020802 0b08010c12020807'),
  ],
  words: PROTOBUF_WORDS,
  mutateInside: (input, mutate) =>
    Buffer.from(
      protobuf.Writer.create()
        .uint32(0x12)
        .bytes(mutate(input.subarray(2)))
        .finish(),
    ),
  theyRead(input) {
    const frame = Frame.toObject(Frame.decode(input), { longs: String });
    return input.equals(toFrame(frame)) ? frame.reading.n : undefined;
  },
});

const protobufTypes = payloadTarget({
  name: 'protobuf-types',
  source: {
    firstOf: ['1:sint', '2:float', '3:double', '4:bytes', '5.1:timestamp'].map(
      (field) => `protobuf:${field}`,
    ),
  },
  seeds: hexWords('0803 150000c03f 19000000000000f83f 2202ff00 2a0a0a080880e2cfaa061005'),
  words: PROTOBUF_WORDS,
});

const FRAME = Buffer.concat([hex('0102030405060708090a0b0c0d0e0f10'), Buffer.from('pümp\0\0\0')]);

const bytes = payloadTarget({
  name: 'bytes',
  source: [
    '0:i8',
    '1:u16le',
    '1:i24be',
    '4:u32be',
    '0:u64le',
    '8:i64be',
    '2:f32le',
    '8:f64be',
    '0:hex4',
    '16:text8',
  ].map((field) => `bytes:${field}`),
  seeds: [FRAME, gzipSync(FRAME)],
  words: hexWords('1f8b08 789c 081d 7ff0 807f'),
});

const firstOf = payloadTarget({
  name: 'first-of',
  source: {
    firstOf: ['property:n', 'json:n', 'xml:/n', 'cbor:n', 'msgpack:n', 'protobuf:1', 'bytes:20:u8'],
    default: 0,
  },
  seeds: ['{"n":1}', '{}', '<n>1</n>', ...hexWords('a1616e01 81a16e01 0801'), gzipSync('{"n":1}')],
  words: [],
});

export const BINARY_TARGETS = [cbor, messagePack, protobufFields, protobufTypes, bytes, firstOf];
