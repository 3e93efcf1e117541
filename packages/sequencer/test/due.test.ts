import { range, seededRandom, startRedis } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { loadScripts, reporting, VirtualPartition } from './virtual-partition.js';

const { client } = await startRedis({ appendonly: 'no', functions: 'allowed' });
const scripts = await loadScripts(client);

const KEYS = ['a', 'b', 'c'];
const standard = { mode: 'standard', sequence: 'json:sequence' };
const SETTINGS = {
  fifo: { groups: { one: {}, two: {} } },
  standard: { ...standard, groups: { one: {}, two: {} } },
  'standard that follows restarts': { ...standard, onRestart: 'follow' },
  'standard with an end': { ...standard, end: 6 },
  'standard that skips gaps': { ...standard, gapTimeout: '20ms', onGap: 'skip', onLate: 'dead-letter' },
  'standard that ends when idle': { ...standard, end: { idle: '30ms' } },
  'standard that is nearly full': { ...standard, maxMessages: 20 },
};

/** Settles all that can be, and gives what each group got of each key. */
async function drain(partition) {
  const got = {};
  for (const group of Object.keys(partition.settings.groups)) {
    for (
      let claimed = await partition.claim(group);
      claimed.length > 0;
      claimed = await partition.claim(group)
    ) {
      for (const { key, name, sequence, missing } of claimed)
        got[`${group} ${key}`] = [...(got[`${group} ${key}`] ?? []), [name, sequence, missing]];
      await partition.run(reporting(group, ...claimed.map((delivery) => [delivery, 'settled'])));
    }
  }
  return got;
}

async function outcomeOf(partition, messages, isPlain) {
  const [name, lot] = partition.offer(messages);
  expect(lot.isPlain).toBe(true);
  const notTaken = await partition.run([name, { ...lot, isPlain }]);
  const { messages: kept, bytes, accepted, duplicates = 0, late = 0, keys = 0 } = await partition.counters();
  const states = (await partition.describe(KEYS)).map(({ next, held, state }) => [next, held, state]);
  const letters = (await partition.letters()).map((letter) => `${letter.name} ${letter.reason}`).sort();
  return {
    notTaken,
    kept,
    bytes,
    accepted,
    duplicates,
    late,
    keys,
    states,
    letters,
    got: await drain(partition),
  };
}

test.for(Object.keys(SETTINGS))(
  '%s: releasing a lot together ends as offering it one by one does',
  async (name) => {
    const random = seededRandom();
    for (const _ of range(1, 6)) {
      const open = () => VirtualPartition.open(scripts, SETTINGS[name]);
      const [together, oneByOne] = [await open(), await open()];
      for (const lot of range(1, 6)) {
        const next = (await oneByOne.describe(KEYS)).map((key) => key.next ?? 1);
        // Each key's next numbers in any order, and a few repeats, gaps and numbers that are past.
        const numbered = KEYS.flatMap((key, index) =>
          range(0, random.below(5)).map((ahead) => ({ key, sequence: next[index] + ahead })),
        );
        const strays = range(1, random.below(3)).map(() => {
          const index = random.below(KEYS.length);
          return { key: KEYS[index], sequence: Math.max(1, next[index] - 2 + random.below(9)) };
        });
        const messages = random
          .shuffle([...numbered, ...strays])
          .map((message, index) => ({ ...message, name: `${lot}.${index}` }));
        const held = { key: KEYS[0], sequence: next[0] + 1 + random.below(4), name: `${lot}`, isVoid: true };
        if (random.below(3) === 0)
          for (const partition of [together, oneByOne]) await partition.run(partition.offer([held]));
        expect(await outcomeOf(together, messages, true)).toEqual(await outcomeOf(oneByOne, messages, false));
        const ms = random.below(40);
        for (const partition of [together, oneByOne]) await partition.pass(ms);
      }
    }
  },
);
