import assert from 'node:assert/strict';
import { LONG_FORM, type Packet } from '../../../packages/gateway/src/codec/packets.js';
import { Malformed, readDatagram } from '../../../packages/gateway/src/codec/read.js';
import { writeDatagram } from '../../../packages/gateway/src/codec/write.js';
import { target } from '../target.js';

const ids = { topicId: 3, messageId: 513 };
const will = { topic: 'wills/é', qos: 1, retain: true } as const;
const payload = Buffer.from('{"n":1}');
const publish = { type: 'publish', dup: false, retain: true, messageId: 9, payload } as const;

const PACKETS: Packet[] = [
  { type: 'advertise', gatewayId: 1, seconds: 900 },
  { type: 'searchgw', radius: 1 },
  { type: 'gwinfo', gatewayId: 1, address: Buffer.of(127, 0, 0, 1) },
  { type: 'connect', hasWill: true, isClean: true, protocolId: 1, seconds: 60, clientId: 'sensor-7' },
  ...(['connack', 'willtopicresp', 'willmsgresp'] as const).map((type) => ({ type, code: 0 })),
  ...(['willtopicreq', 'willmsgreq', 'pingresp'] as const).map((type) => ({ type })),
  { type: 'willtopic', will },
  { type: 'willtopicupd', will: undefined },
  ...(['willmsg', 'willmsgupd'] as const).map((type) => ({ type, payload })),
  { type: 'register', ...ids, topic: 'sensors/7' },
  ...(['regack', 'puback'] as const).map((type) => ({ type, ...ids, code: 2 })),
  { ...publish, qos: -1, topic: { kind: 'short', id: 0x6162 } },
  { ...publish, qos: 2, topic: { kind: 'registered', id: 3 }, payload: Buffer.alloc(250, payload) },
  ...(['pubrec', 'pubrel', 'pubcomp', 'unsuback'] as const).map((type) => ({ type, messageId: 9 })),
  { type: 'subscribe', dup: true, qos: 1, messageId: 4, wanted: 'sensors/+' },
  { type: 'suback', qos: 1, ...ids, code: 0 },
  { type: 'unsubscribe', messageId: 5, wanted: { kind: 'predefined', id: 7 } },
  { type: 'pingreq', clientId: 'sensor-7' },
  { type: 'disconnect', seconds: 600 },
];

export const mqttSn = target({
  name: 'mqtt-sn',
  seeds: [undefined, { radius: 2, nodeId: Buffer.of(1, 2) }].flatMap((forwarding) =>
    PACKETS.map((packet) => writeDatagram({ packet, forwarding })),
  ),
  mutateInside(input, mutate) {
    const rest = mutate(input.subarray(input[0] === LONG_FORM ? 3 : 1));
    const long = rest.length + 3;
    return Buffer.concat([
      rest.length < 0xff ? Buffer.of(rest.length + 1) : Buffer.of(LONG_FORM, long >> 8, long),
      rest,
    ]);
  },
  refusals: [Malformed],
  read: readDatagram,
  checkResult(datagram, input) {
    const written = writeDatagram(datagram);
    assert.deepEqual(readDatagram(written), datagram, 'a datagram is changed by writing it');
    assert.ok(written.length <= input.length, 'a datagram is longer than it need be');
  },
});
