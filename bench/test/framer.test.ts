import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Framer as MqttFramer } from '../src/mqtt/framer.js';
import { encode } from '../src/mqtt/wire.js';
import { Framer as NatsFramer } from '../src/nats/framer.js';

/** The topic's length, the topic, and the properties' length. */
const BEFORE_PAYLOAD = 4;

/** Each gives a payload's bytes on the wire, and a function that reads chunks and reports each payload. */
const PROTOCOLS = {
  MQTT: {
    frame: (payload) => encode({ cmd: 'publish', topic: 'a', qos: 0, payload }),
    open(onPayload) {
      const framer = new MqttFramer();
      const packet = (_header, bytes, start, end) =>
        onPayload(end - start - BEFORE_PAYLOAD, bytes[start + BEFORE_PAYLOAD]);
      return (chunk) => framer.read(chunk, { packet, drained() {} });
    },
  },
  NATS: {
    frame: (payload) => Buffer.from(`PING\r\nMSG a 0 ${payload.length}\r\n${payload}\r\n`),
    open(onPayload) {
      const framer = new NatsFramer({
        message: (words, head) => onPayload(Number(words[3]), head[0]),
        control: (line) => expect(line).toBe('PING'),
      });
      return (chunk) => framer.read(chunk);
    },
  },
};

test.for(Object.entries(PROTOCOLS))('%s is framed wherever the stream is cut', ([, { frame, open }]) => {
  const sizes = fc.array(fc.constantFrom(1, 123, 124, 511, 512, 1017, 1018, 20_000), { minLength: 1 });
  const cuts = fc.oneof(fc.integer({ min: 1, max: 300 }), fc.integer({ min: 300, max: 30_000 }));
  fc.assert(
    fc.property(sizes, cuts, (payloadSizes, chunkBytes) => {
      // The fillings include the bytes that end a line.
      const sent = payloadSizes.map((size, index) => ({ size, first: 0x0a + index }));
      const stream = Buffer.concat(sent.map(({ size, first }) => frame(Buffer.alloc(size, first))));
      const seen = [];
      const read = open((size, first) => seen.push({ size, first }));
      const reused = Buffer.alloc(chunkBytes);
      for (let at = 0; at < stream.length; at += chunkBytes)
        read(reused.subarray(0, stream.copy(reused, 0, at)));
      expect(seen).toEqual(sent);
    }),
  );
});
