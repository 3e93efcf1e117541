import { nearestName, quote } from '@seriatim/settings';
import { bytesReader } from './bytes.js';
import { cborReader } from './cbor.js';
import { BadSource, type Reader } from './fields.js';
import { jsonReader } from './json.js';
import { MAX_SOURCE_CHARACTERS } from './limits.js';
import { msgpackReader } from './msgpack.js';
import { protobufReader } from './protobuf.js';
import { isPrintable } from './values.js';
import { xmlReader } from './xml.js';

function topicLevelReader(level: string): Reader {
  if (!/^\d{1,5}$/.test(level)) throw new BadSource('a topic level is a number from 0, as in topic:1');
  const index = Number(level);
  return ({ topic }) => topic.split('/', index + 1)[index];
}

function propertyReader(name: string): Reader {
  if (name === '') throw new BadSource('a user property needs its name, as in property:orderId');
  return (fields) => fields.userProperty(name);
}

const PAYLOAD_READERS = new Map([
  ['json', jsonReader],
  ['xml', xmlReader],
  ['protobuf', protobufReader],
  ['cbor', cborReader],
  ['msgpack', msgpackReader],
  ['bytes', bytesReader],
]);

const READERS = new Map([['topic', topicLevelReader], ['property', propertyReader], ...PAYLOAD_READERS]);

const kindOf = (source: string): string => source.split(':', 1)[0] ?? '';

export const readsPayload = (source: string): boolean => PAYLOAD_READERS.has(kindOf(source));

function unknownSource(source: string, kind: string): BadSource {
  const near = nearestName(kind, ['clientId', ...READERS.keys()]);
  const advice =
    near?.close && near.name !== kind
      ? `did you mean ${near.name}${source.slice(kind.length)}?`
      : 'use topic, topic:N, clientId, property:NAME, json:PATH, xml:/PATH, protobuf:N, cbor:PATH, msgpack:PATH or bytes:OFFSET:TYPE';
  return new BadSource(`${quote(source)} is not a source; ${advice}`);
}

/** Throws `BadSource` if the text is not a source. */
export function readerOf(source: string): Reader {
  if (source === 'topic') return ({ topic }) => topic;
  if (source === 'clientId') return ({ clientId }) => clientId;
  // A source is named in the reasons that publishers are sent.
  if (source.length > MAX_SOURCE_CHARACTERS || !isPrintable(source)) {
    throw new BadSource(`a source is at most ${MAX_SOURCE_CHARACTERS} printable characters`);
  }
  const kind = kindOf(source);
  const build = READERS.get(kind);
  if (build === undefined) throw unknownSource(source, kind);
  const where = source.slice(kind.length + 1);
  if (where !== where.trim()) throw new BadSource(`remove the space: write ${kind}:${where.trim()}`);
  return build(where);
}
