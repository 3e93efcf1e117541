import { range, seededRandom, startRedis } from '@seriatim/testkit/vitest';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { destinationSettings } from '../src/settings/destination.js';
import { KEYS, SETTINGS } from './model/scenarios.js';
import { loadScripts, readRuns, reporting, VirtualPartition } from './virtual-partition.js';

// To search further: CHANGE_RUNS=300 npx vitest run packages/sequencer/test/random-changes.test.ts
const runs = Number(process.env.CHANGE_RUNS ?? 2);

const { client } = await startRedis({ appendonly: 'no', functions: 'allowed' });
const variants = [
  await loadScripts(client),
  await loadScripts(client, {
    releasesPerCall: 3,
    sweepPerCall: 4,
    historyReadsPerStep: 10,
    replayedKeysReady: 1,
  }),
];
const random = seededRandom();
const pick = (...choices) => choices[random.below(choices.length)];

/** Settings of one shape, with the same groups. */
function someSettings(way, wrap) {
  for (;;) {
    const [drawn] = fc.sample(SETTINGS[way], { seed: random.below(2 ** 31), numRuns: 1, unbiased: true });
    const release = drawn.mode === 'standard' ? pick('each', 'each', 'complete') : undefined;
    const numbering = drawn.wrap && {
      wrap: wrap ?? pick(drawn.wrap, { after: 3, to: 0 }, { after: 15, to: 1 }),
      start: pick(drawn.start, 0, 1),
    };
    const settings = JSON.parse(
      JSON.stringify({
        ...{
          ...drawn,
          ...numbering,
          release,
          id: undefined,
          groups: { default: drawn.groups.one },
        },
        ...{ maxMessages: pick(undefined, undefined, 4, 20), priority: pick(undefined, 'json:priority') },
        ...{ maxDeadLetterBytes: pick('64MB', '64MB', '300B'), maxKeys: pick(100, 100, 2) },
        history: pick(undefined, {}, {}, {}, {}, { maxBytes: '2KB' }, { keep: '50ms' }),
      }),
    );
    if (destinationSettings.safeParse({ topics: ['t'], ...settings }).success) return settings;
  }
}

async function trial(way) {
  const partition = await VirtualPartition.open(pick(...variants), someSettings(way));
  const [out, settled] = [[], new Set()];
  let [names, taken, boot, order] = [0, 0, 0, undefined];

  async function send(operation) {
    const { results, bodies } = await partition.batch('node', [operation]);
    if (random.below(2) === 0) await partition.catchUp();
    return [results[0], bodies];
  }
  async function claim() {
    for (const [delivery] of readRuns(
      ...(await send(['claim', { group: 'default', room: 10, runLength: 1 }])),
    ))
      out.push(delivery);
  }
  async function finish(outcome) {
    const [delivery] = out.splice(random.below(out.length), 1);
    if (!delivery) return;
    const { key, position, attempt, name, replayOf } = delivery;
    if (outcome === 'settled' && !replayOf) {
      expect(settled).not.toContain(name);
      settled.add(name);
    }
    // A replayed message that became a dead letter would be counted twice.
    const said = replayOf && outcome === 'refused' ? 'returned' : outcome;
    await send(reporting('default', [{ key, position, attempt }, said]));
  }
  const steps = {
    async offer() {
      const [key, other] = random.shuffle(KEYS);
      const [{ next = 1 }] = await partition.describe([key]);
      const { after = Number.POSITIVE_INFINITY } = partition.settings.wrap ?? {};
      const sequence =
        Math.max(0, next + pick(0, 0, 0, 0, 1, 2, 4, -1, random.below(300) - 150)) % (after + 1);
      if (random.below(12) === 0) boot++;
      const message = {
        ...{ name: ++names, key, sequence, topic: pick('t/a', 't/b'), priority: random.below(3) },
        isVoid: random.below(15) === 0,
        ...{ first: random.below(3) === 0, last: random.below(6) === 0, epoch: boot - pick(0, 0, 0, 1) },
        previous: sequence > 0 ? sequence - 1 : undefined,
        after: random.below(5) === 0 && { key: other, sequence: random.below(6) },
      };
      const [[problem]] = await send(partition.offer([message]));
      if (problem?.[1] !== false) taken++;
    },
    claim,
    reset: () => send(['reset', pick(...KEYS), false]),
    async redrive() {
      for (const letter of (await partition.letters()).slice(0, 3)) await send(partition.redrive(letter));
    },
    finish: () => finish(pick('settled', 'settled', 'refused', 'returned')),
    pass: () => partition.pass(random.below(15)),
    replay() {
      const since = pick('earliest', partition.now - random.below(50));
      order = { id: String(partition.revision), since, keys: pick(undefined, undefined, KEYS.slice(1)) };
      return send(partition.order('default', order));
    },
    cancel: () => order && send(partition.order('default', { ...order, cancelledBy: 'operator' })),
    change: () => send(partition.configure(someSettings(way, partition.settings.wrap))),
  };
  for (const _ of range(1, 120))
    await steps[
      pick(
        'offer',
        'offer',
        'offer',
        'claim',
        'finish',
        'finish',
        'pass',
        pick('change', 'change', 'reset', 'redrive'),
        pick('claim', 'finish', 'replay', 'replay', 'cancel'),
      )
    ]();

  const last = { ...someSettings(way, partition.settings.wrap), maxDeadLetterBytes: '64MB' };
  await partition.change(last);
  const isBusy = ({ messages, groups }) => messages > 0 || groups.default.replay?.state === 'running';
  for (let round = 0; isBusy(await partition.counters()); round++) {
    expect(round).toBeLessThan(300);
    await claim();
    if (out.length === 0) {
      for (const key of KEYS) for (const cure of ['skip', 'retry']) await send([cure, key, false]);
      await partition.pass(50);
    }
    while (out.length > 0) await finish('settled');
  }
  await partition.change({ ...last, history: undefined });
  await partition.pass(2000);
  await claim();
  const counters = await partition.counters();
  const explained = ['duplicates', 'discarded', 'dropped', 'voided', 'filtered', 'deadLetters'];
  expect(explained.reduce((sum, name) => sum + (counters[name] ?? 0), settled.size)).toBe(taken);
  await partition.run(['deleteLetters', (await partition.letters()).map(({ id }) => id), 'purged']);
  expect((await partition.stored()).filter((name) => !['state', 'keys', 'diverted'].includes(name))).toEqual(
    [],
  );
  if (partition.settings.end?.idle)
    expect(counters.keys ?? 0).toBe(await client.zcard(`seriatim:{${partition.slot.tag}}:diverted`));
  await partition.drop();
}

test.each(Object.keys(SETTINGS).filter((way) => !way.includes('complete')))(
  '%s: as settings change at random, every message is accounted for, and all drains to nothing',
  { timeout: 60_000 + runs * 2000 },
  async (way) => {
    for (const _ of range(1, runs)) await trial(way);
  },
);
