import { startRedis } from '@seriatim/testkit/vitest';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { SETTINGS, steps } from './model/scenarios.js';
import { Trial } from './model/trial.js';
import { loadScripts, VirtualPartition } from './virtual-partition.js';

// To search further: MODEL_SEED=7 MODEL_RUNS=1000 npx vitest run packages/sequencer/test/model.test.ts
// With MODEL_SHRINK=1 a failure is cut down to a few steps, which can take a minute.
const seed = Number(process.env.MODEL_SEED ?? 1);
const numRuns = Number(process.env.MODEL_RUNS ?? 12);

/** What a partition may keep without any message: its counters, and what it remembers of keys. */
const REMEMBERED = ['state', 'keys', 'diverted'];

const { client } = await startRedis({ appendonly: 'no', functions: 'allowed' });
// The model remembers the content of every number. What a key does with less is in devices.test.ts.
const unforgetful = { printBytesPerKey: 4000 };
const usual = await loadScripts(client, unforgetful);
const paced = await loadScripts(client, { ...unforgetful, releasesPerCall: 3, sweepPerCall: 3 });

async function holdToModel(isPaced, settings, scenario) {
  const partition = await VirtualPartition.open(isPaced ? paced : usual, settings);
  const trial = new Trial(partition, isPaced);
  try {
    for (const step of scenario) await trial.take(step);
    await trial.drain();
  } catch (cause) {
    throw new Error([JSON.stringify(settings), ...trial.history].join('\n'), { cause });
  }
  await partition.run(['deleteLetters', (await partition.letters()).map(({ id }) => id), 'purged']);
  expect((await partition.stored()).filter((name) => !REMEMBERED.includes(name))).toEqual([]);
  expect(await partition.counters()).toMatchObject({ messages: 0, bytes: 0 });
  await partition.drop();
}

describe.each([
  ['the usual limits', false],
  ['tiny limits for each call', true],
])('with %s, the partition equals the model after every step, and drains to nothing', (_, isPaced) => {
  test.each(Object.keys(SETTINGS))('%s', { timeout: 60_000 + numRuns * 500 }, async (way) => {
    const property = fc.asyncProperty(SETTINGS[way], steps, (...run) => holdToModel(isPaced, ...run));
    await fc.assert(property, {
      seed: seed + Number(isPaced),
      numRuns,
      endOnFailure: !process.env.MODEL_SHRINK,
    });
  });
});
