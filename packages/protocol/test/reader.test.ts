import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { PacketReader, Reason } from '../src/index.js';
import { bytes, connectBytes, frame, list, pair, preamble, text } from './bytes.js';
import { refusedPackets, validPackets } from './packets.js';
import { meaningOf, readAll, readerAfter, seed, split } from './reading.js';

afterEach(() => vi.restoreAllMocks());

describe('the table of packets', () => {
  test.each(validPackets)('accepts $name (after $after, $clause)', ({ after, bytes, meaning }) => {
    for (const chunks of [[bytes], split(bytes, [1])]) {
      const reader = readerAfter(after);
      expect(readAll(reader, chunks)).toEqual({ packets: [meaning] });
      expect(reader.bufferedBytes).toBe(0);
    }
  });

  test.each(refusedPackets)('refuses $name (after $after, $clause)', (row) => {
    const refusal = { reasonCode: row.reasonCode, message: expect.stringContaining(row.because) };
    for (const chunks of [[row.bytes], split(row.bytes, [1])]) {
      const reader = readerAfter(row.after);
      expect(readAll(reader, chunks)).toEqual({ packets: [], refusal });
      expect(reader.version === 5).toBe(row.speaks5);
    }
  });
});

describe('a stream', () => {
  const sizes = fc.array(fc.integer({ min: 1, max: 300 }), { minLength: 1 });
  const sessions = fc.constantFrom(3, 4, 5).chain((version) => {
    const connects = validPackets.filter((row) => row.after === 'first' && row.meaning.version === version);
    const others = validPackets.filter((row) => row.after === version);
    return fc
      .tuple(fc.constantFrom(...connects), fc.array(fc.constantFrom(...others), { maxLength: 12 }))
      .map(([first, rest]) => [first, ...rest]);
  });
  const join = (rows) => Buffer.concat(rows.map((row) => row.bytes));

  test('reads the same however it is split, and whenever the connection pauses', () => {
    const pulls = fc.array(fc.nat(3), { minLength: 1 });
    const property = fc.property(sessions, sizes, pulls, (rows, sizes, pulls) => {
      const reader = readerAfter('first');
      const packets = [];
      for (const [i, chunk] of split(join(rows), sizes).entries()) {
        reader.push(chunk);
        for (let n = pulls[i % pulls.length]; n > 0; n--) packets.push(reader.next());
      }
      for (let packet = reader.next(); packet; packet = reader.next()) packets.push(packet);
      expect(packets.filter(Boolean).map(meaningOf)).toEqual(rows.map((row) => row.meaning));
    });
    fc.assert(property, { seed, numRuns: 500 });
  });

  test('when corrupted, gives only packets or a ProtocolError, the same however it is split', () => {
    const edit = fc.tuple(fc.nat(), fc.nat(1), fc.array(fc.nat(255), { maxLength: 2 }));
    const reasons = new Set();
    const property = fc.property(
      sessions,
      fc.array(edit, { minLength: 1, maxLength: 3 }),
      sizes,
      (rows, edits, sizes) => {
        const corrupt = [...join(rows)];
        for (const [at, removed, added] of edits) corrupt.splice(at % corrupt.length, removed, ...added);
        const stream = Buffer.from(corrupt);
        const whole = readAll(readerAfter('first'), [stream]);
        expect(readAll(readerAfter('first'), split(stream, sizes))).toEqual(whole);
        reasons.add(whole.refusal?.reasonCode);
      },
    );
    fc.assert(property, { seed, numRuns: 3000 });
    expect([...reasons]).toEqual(expect.arrayContaining([undefined, 0x81, 0x82, 0x84, 0x90]));
  });

  test('refuses or reads every packet of the table with any one byte changed', () => {
    const outcomes = new Set();
    for (const row of validPackets) {
      for (let at = 0; at < Math.min(row.bytes.length, 48); at++) {
        for (const byte of [0x00, 0x7f, 0x80, 0xff, row.bytes[at] ^ 1]) {
          const changed = Buffer.from(row.bytes).fill(byte, at, at + 1);
          outcomes.add(readAll(readerAfter(row.after), [changed]).refusal?.reasonCode);
        }
      }
    }
    expect(outcomes).toEqual(new Set([undefined, 0x81, 0x82, 0x84, 0x85, 0x90, 0x94]));
  });

  test('yields the packets before a bad one, and nothing after it', () => {
    const reader = readerAfter(4);
    const first = readAll(reader, [bytes('c000 0000 c000')]);
    expect(first).toMatchObject({
      packets: [{ type: 'pingreq' }],
      refusal: { reasonCode: Reason.malformedPacket },
    });
    expect(readAll(reader, [bytes('c000')])).toEqual({ packets: [], refusal: first.refusal });
    expect(reader.bufferedBytes).toBe(0);
  });
});

describe('a long PUBLISH', () => {
  const publish = fc.record({
    qos: fc.nat(2),
    topic: fc.constantFrom('t', 'a/longer/topic'),
    expiry: fc.constantFrom('', '02 0000003c'),
    alias: fc.constantFrom('', '23 0001'),
    properties: fc.constantFrom(bytes(), pair('a', 'b'), pair('a', 'b'.repeat(200))),
    payload: fc.integer({ min: 4000, max: 20_000 }).map((length) => Buffer.alloc(length, String(length))),
  });

  test.for([4, 5])(
    'reads the same in version %i however it is split, and leaves the chunks alone',
    (version) => {
      const sizes = fc.array(fc.integer({ min: 1, max: 30_000 }), { minLength: 2 });
      const property = fc.property(
        fc.array(publish, { minLength: 1, maxLength: 4 }),
        sizes,
        (sent, sizes) => {
          const frames = sent.map(({ qos, topic, expiry, alias, properties, payload }) =>
            frame(
              0x30 | (qos << 1),
              text(topic),
              qos > 0 ? '0007' : '',
              version === 5 ? list(expiry, properties, alias) : '',
              payload,
            ),
          );
          const stream = bytes(...frames);
          const { packets } = readAll(readerAfter(version), split(stream, sizes));
          expect(stream.equals(bytes(...frames))).toBe(true);
          stream.fill(0xee);
          expect(packets).toHaveLength(sent.length);
          for (const [index, { qos, topic, expiry, properties, payload }] of sent.entries()) {
            const { payload: read, ...fields } = packets[index].message;
            expect(read.equals(payload)).toBe(true);
            expect(fields).toEqual({
              topic,
              qos,
              retain: false,
              expirySeconds: version === 5 && expiry ? 60 : undefined,
              properties: version === 5 ? properties : bytes(),
            });
          }
        },
      );
      fc.assert(property, { seed, numRuns: 200 });
    },
  );

  test('that comes in two chunks is copied once', () => {
    const packet = frame(0x32, text('t'), '0007', list(), Buffer.alloc(65_536));
    const [reader, chunks] = [readerAfter(5), split(packet, [40_000])];
    const allocate = vi.spyOn(Buffer, 'allocUnsafe');
    expect(readAll(reader, chunks).packets).toHaveLength(1);
    expect(allocate.mock.calls.filter(([size]) => size > 100)).toEqual([[packet.length]]);
  });
});

describe('limits', () => {
  test('the size limit counts the fixed header', () => {
    const packet = frame(0x30, text('t'), Buffer.alloc(200));
    expect(readAll(readerAfter(4, packet.length), [packet]).packets).toHaveLength(1);
    const { refusal } = readAll(readerAfter(4, packet.length - 1), [packet.subarray(0, 3)]);
    expect(refusal.reasonCode).toBe(Reason.packetTooLarge);
  });

  test('an oversized CONNECT still tells its version, if that has arrived', () => {
    const reader = new PacketReader(100);
    expect(readAll(reader, [bytes('10 ff7f', preamble(5))]).refusal.reasonCode).toBe(Reason.packetTooLarge);
    expect(reader.version).toBe(5);
  });

  test('a big packet in small chunks takes memory in proportion to what has arrived', () => {
    const payload = Buffer.alloc(1_000_000, 'abc');
    const [head, ...rest] = split(frame(0x30, text('t'), payload), [100]);
    const reader = readerAfter(4);
    const allocate = vi.spyOn(Buffer, 'allocUnsafe');
    const allocated = () => allocate.mock.calls.reduce((sum, [size]) => sum + size, 0);

    readAll(reader, [head]);
    expect(allocated()).toBeLessThan(1000);
    const { packets } = readAll(reader, rest);
    expect(allocated()).toBeLessThan(6 * payload.length);
    expect(packets[0].message.payload.equals(payload)).toBe(true);
  });

  test('neither a packet nor a waiting reader shares memory with a chunk', () => {
    for (const row of validPackets) {
      const reader = readerAfter(row.after);
      const chunk = bytes(row.bytes, 'c0');
      const { packets } = readAll(reader, [chunk]);
      chunk.fill(0xee);
      expect(packets).toEqual([row.meaning]);
      expect(readAll(reader, [bytes('00')])).toEqual({ packets: [{ type: 'pingreq' }] });
    }
  });

  test('bufferedBytes is what has not been read', () => {
    const reader = readerAfter('first');
    reader.push(bytes(connectBytes(4), 'c000 c0'));
    reader.next();
    expect(reader.bufferedBytes).toBe(3);
  });
});
