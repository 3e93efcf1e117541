// The payloads come from Eclipse Tahu's encoder, except where it cannot write what other encoders do.
import { deflateSync, gzipSync } from 'node:zlib';
import { get } from 'sparkplug-payload';
import { expect, test } from 'vitest';
import { InvalidMessage } from '../src/sources/index.js';
import { encodeRebirth } from '../src/sparkplug/payload.js';
import { readSparkplug, sparkplugKey } from '../src/sparkplug/read.js';
import { commandTopic, isFromHost } from '../src/sparkplug/topics.js';

const tahu = get('spBv1.0');
const timestamp = 1_700_000_000_000;
const encode = (payload) => Buffer.from(tahu.encodePayload({ timestamp, ...payload }));
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const bdSeq = (value, type = 'Int64') => ({ name: 'bdSeq', type, value });
const other = { name: 'speed', alias: 1, type: 'Int32', value: 77 };
const compressed = (body, more = {}) => encode({ uuid: 'SPBV1.0_COMPRESSED', body, ...more });

function read(type, payload) {
  const topic = `spBv1.0/plant/${type}/edge${type.startsWith('D') ? '/pump' : ''}`;
  return readSparkplug({ topic, payload: Buffer.isBuffer(payload) ? payload : encode(payload) });
}

function reasonOf(action) {
  try {
    action();
  } catch (error) {
    expect(error).toBeInstanceOf(InvalidMessage);
    return error.message;
  }
}

test.for(['NDATA', 'DBIRTH', 'DDATA', 'DDEATH', 'NRECORD', 'DRECORD'])(
  "%s has a number under its edge node's key, and neither starts nor ends a run",
  (type) => {
    expect(read(type, { seq: 255, metrics: [bdSeq(3)] })).toEqual({
      key: 'plant/edge',
      sequence: 255,
      isBirth: false,
      isDeath: false,
      session: undefined,
    });
  },
);

test.for(['Int8', 'Int32', 'UInt32', 'Int64', 'UInt64'])('a bdSeq of type %s is the session', (type) => {
  expect(read('NBIRTH', { seq: 9, metrics: [other, bdSeq(12, type), other] })).toMatchObject({
    sequence: 9,
    isBirth: true,
    session: '12',
  });
  expect(read('NDEATH', { metrics: [bdSeq(12, type)] })).toMatchObject({
    sequence: false,
    isDeath: true,
    session: '12',
  });
});

test('a bdSeq of 64 bits is exact', () => {
  const death = hex('12 12 0a05 6264536571 58 ffffffffffffffffff01');
  expect(read('NDEATH', death).session).toBe('18446744073709551615');
});

test('a zero that the encoder left out is a zero', () => {
  expect(read('NDATA', { metrics: [other] }).sequence).toBe(0);
  expect(read('NBIRTH', hex('12 09 0a05 6264536571 2004'))).toMatchObject({ sequence: 0, session: '0' });
});

test.for([[[]], [[other]], [[bdSeq(null)]], [[bdSeq('three', 'String')]]])(
  'a birth or death with the metrics %j has no session',
  ([metrics]) => {
    for (const type of ['NBIRTH', 'NDEATH']) expect(read(type, { metrics }).session).toBeUndefined();
  },
);

test("a death's only metric is its bdSeq, also by an alias, and its seq is ignored", () => {
  const metrics = [{ alias: 5, type: 'Int64', value: 7 }];
  expect(read('NDEATH', { seq: 999, metrics })).toMatchObject({ sequence: false, session: '7' });
  expect(read('NBIRTH', { metrics }).session).toBeUndefined();
  expect(read('NDEATH', Buffer.alloc(0))).toMatchObject({ isDeath: true, session: undefined });
});

test.for([deflateSync, gzipSync])('a compressed payload has its numbers inside (%#)', (compress) => {
  const birth = compress(encode({ seq: 4, metrics: [bdSeq(2)] }));
  const algorithm = [{ name: 'algorithm', type: 'String', value: 'any' }];
  expect(read('NBIRTH', compressed(birth, { metrics: algorithm }))).toMatchObject({
    sequence: 4,
    session: '2',
  });
  expect(read('NDATA', compressed(birth, { seq: 0 })).sequence).toBe(4);
  expect(read('NDATA', compressed(compress(encode({})), { seq: 6 })).sequence).toBe(6);
});

test('a body under any other uuid is not looked into', () => {
  expect(read('NDATA', { seq: 3, uuid: 'mine', body: Buffer.from('anything') }).sequence).toBe(3);
});

test.for([
  ['a seq above 255', encode({ seq: 256 }), /has the seq 256, which is above 255/],
  ['a seq above 32 bits', encode({ seq: 2 ** 32 + 1 }), /has the seq 4294967297/],
  ['nothing', Buffer.alloc(0), /is empty/],
  ['JSON', Buffer.from('{"seq":1}'), /not protobuf/],
  ['zeros', Buffer.alloc(8), /not protobuf/],
  ['half a payload', encode({ seq: 1, metrics: [other] }).subarray(0, 12), /cut short/],
  ['a body that is not compressed', compressed(Buffer.from('plain')), /compress|inflate/],
  ['a body that inflates without end', compressed(gzipSync(Buffer.alloc(40 * 2 ** 20))), /inflate/],
])('%s is invalid', ([, payload, reason]) => {
  expect(reasonOf(() => read('NDATA', payload))).toMatch(reason);
});

test.for([
  ['spAv1.0/plant/NDATA/edge', /does not begin with spBv1.0/],
  ['spBv1.0', /third level is ""/],
  ['spBv1.0/plant/ndata/edge', /third level is "ndata"/],
  ['spBv1.0/plant/NDATA/edge/pump', /must be spBv1.0\/GROUP\/NDATA\/EDGE_NODE$/],
  ['spBv1.0/plant/DDATA/edge', /must be spBv1.0\/GROUP\/DDATA\/EDGE_NODE\/DEVICE$/],
  ['spBv1.0//NDATA/edge', /must be/],
  [`spBv1.0/plant/NDATA/${'e'.repeat(1024)}`, /key is longer than 1024 bytes/],
])('topic %# has no key', ([topic, reason]) => {
  expect(reasonOf(() => sparkplugKey(topic))).toMatch(reason);
});

test('commands and STATE come from hosts, whatever a group or an edge node is called', () => {
  const fromHosts = ['spBv1.0/STATE/scada', 'spBv1.0/plant/NCMD/edge', 'spBv1.0/plant/DCMD/edge/pump'];
  const fromEdges = ['spBv1.0/STATE/NDATA/edge', 'spBv1.0/NCMD/DDATA/NCMD/STATE'];
  expect([...fromHosts, ...fromEdges].filter(isFromHost)).toEqual(fromHosts);
  expect(fromEdges.map(sparkplugKey)).toEqual(['STATE/edge', 'NCMD/NCMD']);
});

test("only an edge node's key has a topic for commands", () => {
  expect(commandTopic('Werk Süd/$& line')).toBe('spBv1.0/Werk Süd/NCMD/$& line');
  for (const key of ['plant', 'plant/', 'plant/+', '#/edge', 'a/b/c'])
    expect(commandTopic(key)).toBeUndefined();
});

test('Tahu decodes the rebirth command, which has a timestamp and no seq', () => {
  const command = tahu.decodePayload(encodeRebirth(timestamp));
  expect(Object.keys(command)).toEqual(['timestamp', 'metrics']);
  expect(Number(command.timestamp)).toBe(timestamp);
  expect(command.metrics).toMatchObject([{ name: 'Node Control/Rebirth', type: 'Boolean', value: true }]);
});
