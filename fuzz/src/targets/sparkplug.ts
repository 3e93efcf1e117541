import assert from 'node:assert/strict';
import { deflateSync, gzipSync } from 'node:zlib';
import { topicProblem } from '@seriatim/protocol';
import { get } from 'sparkplug-payload';
import { InvalidMessage, isKey } from '../../../packages/sequencer/src/sources/index.js';
import { readSparkplug } from '../../../packages/sequencer/src/sparkplug/read.js';
import { commandTopic, isFromHost, readTopic } from '../../../packages/sequencer/src/sparkplug/topics.js';
import { hexWords, opinionOf, refuseIf, target } from '../target.js';
import { fieldsOf } from './payloads.js';

const tahu = get('spBv1.0');
assert.ok(tahu);
const encode = (payload: Parameters<typeof tahu.encodePayload>[0]) =>
  Buffer.from(tahu.encodePayload(payload));

const bdSeq = { name: 'bdSeq', type: 'UInt64', value: 300 } as const;
const BIRTH = encode({
  timestamp: 1_700_000_000_000,
  seq: 200,
  metrics: [
    { name: 'größe', type: 'Double', value: 1.5 },
    { name: 'on', type: 'Boolean', value: null },
    bdSeq,
  ],
});
const compressed = (body: Buffer) => encode({ uuid: 'SPBV1.0_COMPRESSED', body });

const read = (type: string, input: Buffer) => readSparkplug(fieldsOf(input, `spBv1.0/g/${type}/e`));

const payloads = target({
  name: 'sparkplug',
  seeds: [BIRTH, encode({ metrics: [bdSeq] }), compressed(gzipSync(BIRTH)), compressed(deflateSync(BIRTH))],
  words: hexWords('18 12 0a 22 2a 38 50 58 0b 0c 1b 1c 1a 1d'),
  mutateInside: (_, mutate) => compressed(deflateSync(mutate(BIRTH))),
  refusals: [InvalidMessage],
  read: (input) => ({ birth: read('NBIRTH', input), data: read('NDATA', input) }),
  checkRefusal(_, input) {
    // A death needs no number, so it gets further than a birth.
    try {
      read('NDEATH', input);
    } catch (error) {
      if (!(error instanceof InvalidMessage)) throw error;
    }
  },
  checkResult({ birth: { sequence, session }, data }, input) {
    assert.ok(
      Number.isInteger(sequence) && Number(sequence) >= 0 && Number(sequence) <= 255,
      'seq is out of range',
    );
    assert.equal(data.sequence, sequence, 'a birth and data have different numbers');
    if (session !== undefined) assert.match(session, /^\d{1,20}$/, 'bdSeq is no number');
    assert.equal(read('NDEATH', input).sequence, false);
    // Tahu ignores how a field is written, so its opinion counts only for what it would write itself.
    const theirs = opinionOf(() => tahu.decodePayload(input));
    if (!theirs || theirs.uuid || !opinionOf(() => encode(theirs).equals(input))) return;
    assert.equal(sequence, Number(theirs.seq ?? 0), 'Tahu reads another seq');
  },
});

const topics = target({
  name: 'sparkplug-topics',
  seeds: ['spBv1.0/plant/NBIRTH/edge', 'spBv1.0/STATE/DDATA/é/pump', 'spBv1.0/NCMD/NDEATH/DCMD'],
  words: ['/', 'STATE', 'NCMD', 'DCMD', 'DBIRTH'],
  refusals: [InvalidMessage],
  read(input) {
    refuseIf(topicProblem(input.toString()));
    return readTopic(input.toString());
  },
  checkResult({ key }, input) {
    assert.ok(isKey(key), 'the key is no key');
    assert.ok(!isFromHost(input.toString()), "an edge node's message is taken for a host's");
    const command = commandTopic(key);
    assert.ok(
      command && !topicProblem(command) && isFromHost(command),
      'the edge node can be sent no command',
    );
  },
});

export const SPARKPLUG_TARGETS = [payloads, topics];
