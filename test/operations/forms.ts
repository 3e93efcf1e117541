// The forms that a payload takes, and the source that finds a field in each.
import { deflateSync, gzipSync, unzipSync } from 'node:zlib';
import { encode as toMessagePack } from '@msgpack/msgpack';
import { encode as toCbor } from 'cbor-x';
import protobuf from 'protobufjs/minimal.js';
import { get } from 'sparkplug-payload';

const tahu = get('spBv1.0');

/** A field's place here gives its number in protobuf, and its offset in a frame. */
const FIELDS = ['n', 'key', 'id', 'previous', 'priority', 'boot', 'first', 'last'];
const FIELD_BYTES = 2;

export const sourcesOf = (field) => ({
  xml: `xml:/m/${field}`,
  cbor: `cbor:${field}`,
  msgpack: `msgpack:${field}`,
  protobuf: `protobuf:${FIELDS.indexOf(field) + 1}`,
  bytes: `bytes:${FIELDS.indexOf(field) * FIELD_BYTES}:u16be`,
});

const isCount = (value) => value === true || (Number.isSafeInteger(value) && value >= 0);

function toProtobuf(values, mark) {
  const writer = protobuf.Writer.create();
  for (const [index, value] of [...FIELDS.map((field) => values[field]), mark].entries()) {
    const tag = (index + 1) << 3;
    if (isCount(value)) writer.uint32(tag).uint64(Number(value));
    else if (value !== undefined) writer.uint32(tag | 2).string(String(value));
  }
  return writer.finish();
}

/** Text is cut to its first character. */
function toFrame(values, mark) {
  const frame = Buffer.alloc(FIELDS.length * FIELD_BYTES);
  for (const [index, value = 0] of FIELDS.map((field) => values[field]).entries()) {
    const number = isCount(value) ? Number(value) % 2 ** 16 : String(value).charCodeAt(0);
    frame.writeUInt16BE(number || 0, index * FIELD_BYTES);
  }
  return Buffer.concat([frame, Buffer.from(mark)]);
}

const toJson = (values, mark) => JSON.stringify({ ...values, mark });

/** Each is given a message's fields, and the mark by which it is known. */
export const FORMS = {
  json: toJson,
  large: (values, mark) => JSON.stringify({ ...values, mark, padding: 'x'.repeat(5000) }),
  nan: (values, mark) => toJson(values, mark).replace('{', '{"temperature":NaN,'),
  gzip: (values, mark) => gzipSync(toJson(values, mark)),
  zlib: (values, mark) => deflateSync(toJson(values, mark)),
  xml: (values, mark) =>
    `<m>${Object.entries({ ...values, mark })
      .map(([name, value]) => `<${name}>${value}</${name}>`)
      .join('')}</m>`,
  cbor: (values, mark) => toCbor({ ...values, mark }),
  msgpack: (values, mark) => toMessagePack({ ...values, mark }),
  protobuf: toProtobuf,
  bytes: toFrame,
  sparkplug: ({ n, boot }, mark) =>
    tahu.encodePayload({
      seq: isCount(n) ? n : 256,
      metrics: [
        { name: 'bdSeq', type: 'UInt64', value: isCount(boot) ? boot : 0 },
        { name: 'mark', type: 'String', value: mark },
      ],
    }),
  junk: (_, mark) => Buffer.concat([Buffer.from([0xff, 0]), Buffer.from(mark)]),
  empty: () => '',
};

/** The form that a destination can read, going by the first of its sources that needs one. */
export function formFor({ sparkplug, sequence, key, id, epoch }) {
  if (sparkplug) return 'sparkplug';
  return /"(json|xml|cbor|msgpack|protobuf|bytes):/.exec(JSON.stringify([sequence, key, id, epoch]))?.[1];
}

const COMPRESSED = /^(1f8b|789c)/;

export const textOf = (payload) =>
  (COMPRESSED.test(payload.toString('hex', 0, 2)) ? unzipSync(payload) : payload).toString('latin1');
