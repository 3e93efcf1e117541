import { startRedis } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { loadScripts, reporting, VirtualPartition } from './virtual-partition.js';

const { client } = await startRedis({ appendonly: 'no', functions: 'allowed' });
const scripts = await loadScripts(client);
const open = (settings) => VirtualPartition.open(scripts, settings);
const standard = { mode: 'standard', sequence: 'json:sequence' };

/** As in lua/limits.lua. */
const RELEASES_PER_CALL = 2048;
const MANY = 50_000;
const LOT = 2500;

/** How many commands Redis runs meanwhile, those of scripts included. */
async function commandsDuring(work) {
  const total = async () => Number(/total_commands_processed:(\d+)/.exec(await client.info('stats'))[1]);
  const before = await total();
  await work();
  return (await total()) - before;
}

async function publishMany(partition, messageAt) {
  for (let from = 0; from < MANY; from += LOT)
    await partition.run(partition.offer(Array.from({ length: LOT }, (_, at) => messageAt(from + at))));
}

/** Sends the operations, then calls for as long as the alarm asks. Resolves with what each call took from the held. */
async function takenByEachCall(partition, operations) {
  const held = async () => (await partition.describe(['k']))[0].held;
  const taken = [];
  do {
    const before = await held();
    await partition.batch('operator', taken.length === 0 ? operations : []);
    taken.push(before - (await held()));
  } while (partition.hasWorkDue);
  expect(await held()).toBe(0);
  return taken;
}

test.each([
  ['times out', (partition) => partition.pass(1001)],
  ['is skipped by an operator', (partition) => partition.run(['skip', 'k', false])],
])('a gap of 2^50 numbers that %s costs what a gap of two does', async (_, passGap) => {
  const costOf = async (width) => {
    const partition = await open({ ...standard, gapTimeout: '1s', onGap: 'skip', onLate: 'deliver' });
    await partition.run(partition.offer([{ key: 'k', sequence: width + 1 }]));
    const commands = await commandsDuring(() => passGap(partition));
    expect(await partition.claim()).toMatchObject([{ sequence: width + 1, missing: `1-${width}` }]);

    const inGap = { key: 'k', sequence: width / 2 };
    await partition.run(partition.offer([inGap, inGap]));
    expect(await partition.counters()).toMatchObject({ late: 1, duplicates: 1 });
    return commands;
  };
  expect(await costOf(2 ** 50)).toBe(await costOf(2));
});

test.each([
  ['each', {}],
  ['complete', { end: MANY + 1 }],
])('one message frees 50,000 over many calls, in order, with release: %s', async (release, settings) => {
  const partition = await open({ ...standard, release, ...settings });
  await publishMany(partition, (at) => ({ key: 'k', sequence: at + 2 }));

  const taken = await takenByEachCall(partition, [partition.offer([{ key: 'k', sequence: 1 }])]);
  expect(Math.max(...taken)).toBeLessThanOrEqual(RELEASES_PER_CALL);
  expect(taken.length).toBeLessThan((3 * MANY) / RELEASES_PER_CALL);

  const run = await partition.claim('default', { room: MANY + 1, runLength: MANY + 1 });
  expect(run).toHaveLength(MANY + 1);
  expect(run.findIndex(({ sequence }, at) => sequence !== at + 1)).toBe(-1);
});

test.each([
  ['a window of 50,000 closes', { ...standard, mode: 'best-effort', window: '1s' }],
  ['50,000 behind a gap become dead letters', { ...standard, gapTimeout: '1s', onGap: 'dead-letter' }],
])('%s over many calls', async (_, settings) => {
  const partition = await open(settings);
  await publishMany(partition, (at) => ({ key: 'k', sequence: at + 2 }));
  partition.now += 1001;
  expect(Math.max(...(await takenByEachCall(partition, [])))).toBeLessThanOrEqual(RELEASES_PER_CALL);
});

test('an idle fifo key leaves nothing in Redis', async () => {
  const partition = await open({ groups: { one: {}, two: {} } });
  const passThrough = async (count) => {
    await partition.run(partition.offer(Array.from({ length: count }, (_, at) => ({ key: `key ${at}` }))));
    for (const group of ['one', 'two']) {
      const deliveries = await partition.claim(group, { room: count });
      expect(deliveries).toHaveLength(count);
      const reports = deliveries.map((delivery) => [delivery, 'settled']);
      await partition.batch('consumer', [reporting(group, ...reports)]);
    }
    expect(await partition.stored()).toEqual(['state']);
    return Buffer.concat(await client.hvalsBuffer(partition.slot.stateKey)).length;
  };
  const bytesAfterOne = await passThrough(1);
  // Only the counters have grown, by a few digits.
  expect(await passThrough(2000)).toBeLessThan(bytesAfterOne + 32);
});
