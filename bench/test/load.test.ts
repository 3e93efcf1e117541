import { findCommand, needs, startMosquitto } from '@seriatim/testkit/vitest';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { seriatim } from '../src/brokers/seriatim.js';
import { measure, median } from '../src/measure.js';
import { encode, Framer } from '../src/wire.js';

const load = {
  workload: { keys: 20, publishers: 2, consumers: 1, payloadBytes: 128 },
  windows: { publish: 10, consume: 10, backlog: 50 },
  messages: 2000,
  silenceMs: 10_000,
};

async function peer(context, filter) {
  needs(context, 'mosquitto', findCommand('mosquitto'));
  const { port, pid } = await startMosquitto({ set_tcp_nodelay: true });
  return { name: 'Peer', port, pids: [pid], filter, promisesOrder: true };
}

test('packets are framed wherever the stream is cut', () => {
  const sizes = fc.array(fc.constantFrom(0, 1, 123, 124, 20_000), { minLength: 1 });
  fc.assert(
    fc.property(sizes, fc.integer({ min: 1, max: 300 }), (payloadSizes, chunkBytes) => {
      const packets = payloadSizes.map((size) =>
        encode({ cmd: 'publish', topic: 'a', qos: 0, payload: Buffer.alloc(size, 0xff) }),
      );
      const stream = Buffer.concat(packets);
      const seen = [];
      const reader = { packet: (_header, _bytes, start, end) => seen.push(end - start - 4), drained() {} };
      const framer = new Framer();
      for (let at = 0; at < stream.length; at += chunkBytes)
        framer.read(stream.subarray(at, at + chunkBytes), reader);
      expect(seen).toEqual(payloadSizes);
    }),
    { numRuns: 30 },
  );
});

test('the median is the middle value, or the mean of the middle two', () => {
  expect([median([30, 1, 2]), median([10, 1, 2, 4])]).toEqual([2, 3]);
});

test('a broker that delivers everything in order passes', async (context) => {
  expect(await measure(await peer(context, 'bench/#'), load)).toMatchObject({ consumed: 2000, repeats: 0 });
});

test('a broker that loses messages fails', async (context) => {
  const broker = await peer(context, 'bench/0');
  await expect(measure(broker, { ...load, silenceMs: 300 })).rejects.toThrow(
    /broke its promises.*"lost":[1-9]/,
  );
});

test('a broker that repeats earlier messages fails', async (context) => {
  // Without $share, the second consumer gets a copy of everything.
  const broker = await peer(context, 'bench/#');
  const workload = { ...load.workload, keys: 2, consumers: 2 };
  await expect(measure(broker, { ...load, workload })).rejects.toThrow(/"misordered":[1-9]/);
});

test('Seriatim carries the load, with Redis syncing every write', async () => {
  const broker = await seriatim(load);
  expect(broker.setup).toContain('appendonly yes, appendfsync always');
  const workload = { ...load.workload, consumers: 4 };
  expect(await measure(broker, { ...load, workload })).toMatchObject({ consumed: 2000, repeats: 0 });
});
