// The few fields of Sparkplug B's protobuf that ordering needs. Their numbers are from chapter 6 of the specification.
import type { Reader } from 'protobufjs/minimal.js';
import { inflate } from '../sources/compression.js';
import { BadValue } from '../sources/fields.js';
import { protobuf } from '../sources/protobuf.js';

/** A tag is a field's number and how its value is written. */
const varint = (field: number) => field << 3;
const delimited = (field: number) => (field << 3) | 2;

const PAYLOAD = {
  timestamp: varint(1),
  metric: delimited(2),
  seq: varint(3),
  uuid: delimited(4),
  body: delimited(5),
};
const METRIC = {
  name: delimited(1),
  timestamp: varint(3),
  datatype: varint(4),
  isNull: varint(7),
  int: varint(10),
  long: varint(11),
  boolean: varint(14),
};
const VALUE_FIELDS = { first: 10, last: 19 };
const BOOLEAN_DATATYPE = 11;

/** Eclipse Tahu compresses a whole payload into the body of another, which has this as its uuid. */
const COMPRESSED = 'SPBV1.0_COMPRESSED';

interface Payload {
  seq?: string;
  uuid?: string;
  body?: Uint8Array;
  metrics: Uint8Array[];
}

/** Calls `read` at each field, and passes over the field if that returns false. */
function eachField(bytes: Uint8Array, read: (tag: number, reader: Reader) => boolean): void {
  const reader = protobuf().Reader.create(bytes);
  try {
    while (reader.pos < reader.len) {
      const tag = reader.uint32();
      if (tag >>> 3 === 0) throw new RangeError('a field has the number 0');
      if (!read(tag, reader)) reader.skipType(tag & 7);
    }
    if (reader.pos > reader.len) throw new RangeError('a number is cut short');
  } catch (cause) {
    throw new BadValue('is not protobuf, or is cut short', { cause });
  }
}

function parse(bytes: Uint8Array, withMetrics: boolean): Payload {
  const payload: Payload = { metrics: [] };
  eachField(bytes, (tag, reader) => {
    if (tag === PAYLOAD.seq) payload.seq = String(reader.uint64());
    else if (tag === PAYLOAD.uuid) payload.uuid = reader.string();
    else if (tag === PAYLOAD.body) payload.body = reader.bytes();
    else if (tag === PAYLOAD.metric && withMetrics) payload.metrics.push(reader.bytes());
    else return false;
    return true;
  });
  return payload;
}

/** Its value is undefined unless it is an integer. */
function parseMetric(bytes: Uint8Array): { name?: string; value: string | undefined } {
  // An encoder may leave out a zero.
  const metric: ReturnType<typeof parseMetric> = { value: '0' };
  eachField(bytes, (tag, reader) => {
    if (tag === METRIC.name) metric.name = reader.string();
    else if (tag === METRIC.int || tag === METRIC.long) metric.value = String(reader.uint64());
    else if (tag === METRIC.isNull) metric.value = reader.bool() ? undefined : metric.value;
    else {
      if (tag >>> 3 >= VALUE_FIELDS.first && tag >>> 3 <= VALUE_FIELDS.last) metric.value = undefined;
      return false;
    }
    return true;
  });
  return metric;
}

function findBdSeq(metrics: Uint8Array[], isDeath: boolean): string | undefined {
  for (const bytes of metrics) {
    const { name, value } = parseMetric(bytes);
    // A birth names every metric. A death has no other metric, so one that it gives only by its alias is bdSeq.
    if (name === 'bdSeq' || (isDeath && !name && metrics.length === 1)) return value;
  }
  return undefined;
}

function inflatedBody({ body = Buffer.alloc(0) }: Payload): Uint8Array {
  const content = inflate(body);
  if ('damage' in content) throw new BadValue(`has a compressed body that is damaged: ${content.damage}`);
  return content;
}

/** Both are decimal text. Only a birth or a death is searched for bdSeq. Throws BadValue. */
export function readNumbers(
  bytes: Uint8Array,
  kind: 'birth' | 'death' | 'other',
): { seq: string | undefined; bdSeq: string | undefined } {
  const withMetrics = kind !== 'other';
  const outer = parse(bytes, withMetrics);
  const { seq = outer.seq, metrics } =
    outer.uuid === COMPRESSED ? parse(inflatedBody(outer), withMetrics) : outer;
  return { seq, bdSeq: findBdSeq(metrics, kind === 'death') };
}

/** The command `Node Control/Rebirth` = true. A command has a timestamp, and no seq. */
export function encodeRebirth(nowMs: number): Buffer {
  const writer = protobuf().Writer.create();
  writer.uint32(PAYLOAD.timestamp).uint64(nowMs);
  writer.uint32(PAYLOAD.metric).fork();
  writer.uint32(METRIC.name).string('Node Control/Rebirth');
  writer.uint32(METRIC.timestamp).uint64(nowMs);
  // The specification would rather have no datatype in a command, but Tahu's decoder finds no value without it.
  writer.uint32(METRIC.datatype).uint32(BOOLEAN_DATATYPE);
  writer.uint32(METRIC.boolean).bool(true);
  return Buffer.from(writer.ldelim().finish());
}
