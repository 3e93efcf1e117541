import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Framer } from '../src/mqtt/framer.js';
import { encode } from '../src/mqtt/wire.js';

/** The topic's length, the topic, and the properties' length. */
const BEFORE_PAYLOAD = 4;

test('packets are framed wherever the stream is cut, and the start of each can be read', () => {
  const sizes = fc.array(fc.constantFrom(1, 123, 124, 1017, 1018, 20_000), { minLength: 1 });
  const cuts = fc.oneof(fc.integer({ min: 1, max: 300 }), fc.integer({ min: 300, max: 30_000 }));
  fc.assert(
    fc.property(sizes, cuts, (payloadSizes, chunkBytes) => {
      const sent = payloadSizes.map((size, index) => ({ size, first: 0xff - index }));
      const stream = Buffer.concat(
        sent.map(({ size, first }) =>
          encode({ cmd: 'publish', topic: 'a', qos: 0, payload: Buffer.alloc(size, first) }),
        ),
      );
      const seen = [];
      const packet = (_header, bytes, start, end) =>
        seen.push({ size: end - start - BEFORE_PAYLOAD, first: bytes[start + BEFORE_PAYLOAD] });
      const framer = new Framer();
      const reused = Buffer.alloc(chunkBytes);
      for (let at = 0; at < stream.length; at += chunkBytes)
        framer.read(reused.subarray(0, stream.copy(reused, 0, at)), { packet, drained() {} });
      expect(seen).toEqual(sent);
    }),
  );
});
