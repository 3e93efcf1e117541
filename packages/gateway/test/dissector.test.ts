// The codec against Wireshark's, on a capture file. Nothing goes over a network.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findCommand, needs, run, temporaryDirectory } from '@seriatim/testkit/vitest';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readDatagram } from '../src/codec/read.js';
import { writeDatagram } from '../src/codec/write.js';
import { forwardingOf, packetsOf, seed } from './datagrams.js';

const SAMPLES_PER_TYPE = 12;

// It shows bytes as text, and a wireless node's id as a 16-bit number.
const text = fc.string({ unit: fc.constantFrom(...'abc/+# 09'), minLength: 1, maxLength: 400, size: 'max' });
const bytes = text.map((each) => Buffer.from(each));
const nodeId = fc.uint8Array({ minLength: 2, maxLength: 2 }).map((array) => Buffer.from(array));

/** What it calls each type. */
const NAMES = {
  advertise: 'Advertise Gateway',
  searchgw: 'Search Gateway',
  gwinfo: 'Gateway Info',
  connect: 'Connect Command',
  connack: 'Connect Ack',
  willtopicreq: 'Will Topic Request',
  willtopic: 'Will Topic',
  willmsgreq: 'Will Message Request',
  willmsg: 'Will Message',
  register: 'Register',
  regack: 'Register Ack',
  publish: 'Publish Message',
  puback: 'Publish Ack',
  pubcomp: 'Publish Complete',
  pubrec: 'Publish Received',
  pubrel: 'Publish Release',
  subscribe: 'Subscribe Request',
  suback: 'Subscribe Ack',
  unsubscribe: 'Unsubscribe Request',
  unsuback: 'Unsubscribe Ack',
  pingreq: 'Ping Request',
  pingresp: 'Ping Response',
  disconnect: 'Disconnect Req',
  willtopicupd: 'Will Topic Update',
  willtopicresp: 'Will Topic Response',
  willmsgupd: 'Will Message Update',
  willmsgresp: 'Will Message Response',
};

const KINDS = { registered: 0, predefined: 1, short: 2 };

/** The fields that it should show. */
function fieldsOf(packet) {
  const { type, will, wanted, payload } = packet;
  const isPublish = type === 'publish';
  return {
    'gw.id': packet.gatewayId,
    'gw.addr': packet.address?.toString(),
    radius: packet.radius,
    [{ advertise: 'adv.interv', connect: 'keep.alive' }[type] ?? 'sleep.timer']: packet.seconds,
    will: packet.hasWill,
    'clean.session': packet.isClean,
    'protocol.id': packet.protocolId,
    'client.id': packet.clientId,
    'return.code': packet.code,
    'will.topic': will?.topic,
    [isPublish ? 'pub.msg' : 'will.msg']: payload?.toString(),
    'msg.id': packet.messageId,
    'topic.id': packet.topicId,
    ...(type === 'register' && { topic: packet.topic }),
    ...(typeof wanted === 'string' && { 'topic.name.or.id': wanted }),
    ...(wanted && { 'topic.id.type': KINDS[wanted.kind] ?? 0 }),
    ...(isPublish && {
      dup: packet.dup,
      qos: packet.qos & 3,
      retain: packet.retain,
      'topic.id.type': KINDS[packet.topic.kind],
      'topic.id': packet.topic.id,
    }),
  };
}

/** For each datagram, the last value of each field, and the names of the types in it. */
async function dissect(datagrams) {
  const [dump, capture] = ['dump.txt', 'capture.pcap'].map((name) => join(temporaryDirectory(), name));
  writeFileSync(
    dump,
    datagrams.map((each) => `000000 ${each.toString('hex').replace(/../g, '$& ')}\n`).join(''),
  );
  expect((await run('text2pcap', ['-q', '-u', '1884,1884', dump, capture])).code).toBe(0);
  const reading = [
    '-n',
    '-r',
    capture,
    '-d',
    'udp.port==1884,mqttsn',
    '-T',
    'pdml',
    '-J',
    'mqttsn _ws.malformed',
  ];
  // Its lines are joined, since the kit keeps only a program's last few.
  const { stdout } = await run('sh', ['-c', 'tshark "$@" | tr -d "\\n"', 'sh', ...reading]);
  return stdout
    .join('')
    .split('<packet>')
    .slice(1)
    .map((xml) => ({
      isMalformed: xml.includes('_ws.malformed'),
      types: [...xml.matchAll(/showname="Message Type: ([^"]*) \(0x/g)].map(([, name]) => name),
      fields: Object.fromEntries(
        [...xml.matchAll(/<field name="mqttsn\.([\w.]+)"[^>]* show="([^"]*)"/g)].map((match) =>
          match.slice(1),
        ),
      ),
    }));
}

const asNumber = (shown) => ({ True: 1, False: 0 })[shown] ?? Number(shown);

test("Wireshark's dissector reads every type of packet as the codec does", async (context) => {
  needs(context, 'tshark', findCommand('tshark'));
  const forwarding = fc.option(forwardingOf(nodeId), { nil: undefined, freq: 2 });
  const datagrams = packetsOf(text, bytes)
    .flatMap((packet) => fc.sample(fc.record({ packet, forwarding }), { seed, numRuns: SAMPLES_PER_TYPE }))
    // It takes the empty WILLTOPIC of §5.4.7 for malformed.
    .filter(({ packet }) => !('will' in packet) || packet.will)
    .map(writeDatagram);
  const dissected = await dissect(datagrams);
  expect(dissected).toHaveLength(datagrams.length);

  const namesOfTypes = {};
  for (const [index, { isMalformed, types, fields }] of dissected.entries()) {
    const { packet, forwarding } = readDatagram(datagrams[index]);
    const expected = Object.entries({
      ...fieldsOf(packet),
      'msg.len': datagrams[index].length - (forwarding ? 5 : 0),
      'control.info': forwarding?.radius,
      'wireless.node.id': forwarding?.nodeId.readUInt16BE(),
    }).filter(([, value]) => value !== undefined);
    const shown = expected.map(([name, value]) => {
      if (typeof value === 'string') return [name, fields[name]];
      return [name, typeof value === 'boolean' ? asNumber(fields[name]) === 1 : asNumber(fields[name])];
    });
    expect({ isMalformed, shown }, packet.type).toEqual({ isMalformed: false, shown: expected });
    namesOfTypes[packet.type] = types.at(-1);
  }
  expect(namesOfTypes).toEqual(NAMES);
  expect(datagrams.some((each) => each[0] === 1)).toBe(true);
});
