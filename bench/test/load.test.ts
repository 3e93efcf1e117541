import { findCommand, needs, startMosquitto } from '@seriatim/testkit/vitest';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { seriatim } from '../src/brokers/seriatim.js';
import { applyLoad } from '../src/load/run.js';
import { Schedule } from '../src/load/schedule.js';
import { measure, median, quantile } from '../src/measure.js';
import { encode, Framer } from '../src/mqtt/wire.js';
import { POOL, WORKLOADS } from '../src/workload.js';

const load = {
  workload: { ...POOL, keys: 20, publishers: 2, consumers: 1 },
  windows: { publish: 10, consume: 10, backlog: 50 },
  messages: 2000,
  silenceMs: 10_000,
};

async function peer(context, poolFilter) {
  needs(context, 'mosquitto', findCommand('mosquitto'));
  const { port, pid } = await startMosquitto({ set_tcp_nodelay: true });
  return {
    name: 'Peer',
    pids: [pid],
    promisesOrder: true,
    apply: (each) => applyLoad({ ports: [port], poolFilter }, each),
  };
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
  expect(quantile([0, 100], 0.99)).toBe(99);
});

test('a broker that delivers everything in order passes', async (context) => {
  expect(await measure(await peer(context, 'bench/#'), load)).toMatchObject({ consumed: 2000, repeats: 0 });
});

test('a broker that loses messages fails', async (context) => {
  const broker = await peer(context, 'bench/0/#');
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

test('the shuffled workload does put keys out of order', () => {
  const schedule = new Schedule(WORKLOADS.standard, 0);
  const latest = new Map();
  let early = 0;
  for (let sent = 0; sent < 1000; sent++) {
    schedule.advance();
    if (schedule.number < latest.get(schedule.key)) early++;
    latest.set(schedule.key, schedule.number);
  }
  expect(early).toBeGreaterThan(250);
});

test.for(Object.entries(WORKLOADS))(
  'Seriatim carries the %s workload, with Redis syncing every write',
  async ([, workload]) => {
    const short = { ...load, workload, windows: { ...load.windows, backlog: 500 }, messages: 1 };
    const broker = await seriatim(short);
    expect(broker.setup).toContain('appendonly yes, appendfsync always');
    const copies = workload.shape === 'fan-out' ? workload.consumers : 1;
    expect(await measure(broker, short)).toMatchObject({
      consumed: 100 * workload.publishers * copies,
      repeats: 0,
    });
  },
);
