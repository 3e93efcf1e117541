import { range, seededRandom, startRedis } from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import { TAKEN_AS } from '../src/partition/wire.js';
import { loadScripts, readRuns, reporting, VirtualPartition } from './virtual-partition.js';

// What a key tells apart with the little that it remembers of long sequences. The model remembers everything.

const { client } = await startRedis({ appendonly: 'no', functions: 'allowed' });
const scripts = await loadScripts(client);
const random = seededRandom();

const FIVE_MINUTES = 300_000;
const SKIPS = { gapTimeout: '1s', onGap: 'skip' };
const DIVERTS = { gapTimeout: '1s', onGap: 'dead-letter' };

/** Messages of one boot, which is a letter in their payload. */
const boot = (letter, from, to) =>
  range(from, to).map((sequence) => ({ key: 'k', sequence, epoch: letter, name: `${letter}${sequence}` }));
const namesOf = (messages) => messages.map(({ name }) => name);

async function open(settings = {}) {
  const groups = { default: { inFlightPerKey: 1000 } };
  const partition = await VirtualPartition.open(scripts, {
    ...{ mode: 'standard', sequence: 'json:sequence', groups },
    ...settings,
  });
  return {
    partition,

    /** Resolves with how many messages had each outcome. */
    async send(messages) {
      const counts = {};
      for (let at = 0; at < messages.length; at += 200) {
        const lot = messages.slice(at, at + 200);
        const results = new Map(await partition.run(partition.offer(lot)));
        for (const index of lot.keys()) {
          const outcome = results.has(index)
            ? (TAKEN_AS[results.get(index)] ?? results.get(index))
            : 'accepted';
          counts[outcome] = (counts[outcome] ?? 0) + 1;
        }
      }
      return counts;
    },

    async redrive() {
      for (const letter of await partition.letters()) await partition.run(partition.redrive(letter));
    },

    async drain() {
      const claim = ['claim', { group: 'default', room: 1000, runLength: 1000 }];
      for (const names = []; ; ) {
        const { results, bodies } = await partition.batch('consumer', [claim]);
        const [run] = readRuns(results[0], bodies);
        if (!run) return names;
        names.push(...namesOf(run));
        const reports = run.map((delivery) => [delivery, delivery === run.at(-1) ? 'settled' : 'passed']);
        await partition.batch('consumer', [reporting('default', ...reports)]);
      }
    },
  };
}

describe('a device that reboots after a long sequence', () => {
  test('has a conflict for every number that it uses again', async () => {
    const { partition, send } = await open();
    await send(boot('a', 1, 1500));
    expect(await send(boot('b', 1, 1502))).toEqual({ conflict: 1500, accepted: 2 });
    expect(namesOf(await partition.letters())).toEqual(namesOf(boot('b', 1, 1500)));
  });

  test('is noticed at the next number that has a print, if its first messages are lost', async () => {
    const { send } = await open();
    await send(boot('a', 1, 500));
    expect(await send(boot('b', 40, 100))).toEqual({ duplicate: 9, conflict: 52 });
  });

  test('loses none of its messages while the dead letters have room, and is never refused', async () => {
    const { partition, send } = await open({ maxDeadLetterBytes: '1KB' });
    await send(boot('a', 1, 100));
    expect(await send(boot('b', 1, 100))).toEqual({ conflict: 100 });
    const { deadLetters, dropped } = await partition.counters();
    expect(Math.min(deadLetters, dropped)).toBeGreaterThan(0);
    expect(deadLetters + dropped).toBe(100);
    expect(await send([{ name: 'it has no key' }])).not.toHaveProperty('false');
    expect(await partition.counters()).toMatchObject({ deadLetters: deadLetters + 1 });
  });

  test('has its conflicts delivered in order by a reset and a redrive, and not by a redrive alone', async () => {
    const { partition, send, drain, redrive } = await open();
    await send([...boot('a', 1, 200), ...boot('b', 1, 80)]);
    await drain();
    await redrive();
    expect(await partition.letters()).toHaveLength(80);
    await partition.run(['reset', 'k', false]);
    await redrive();
    expect(await drain()).toEqual(namesOf(boot('b', 1, 80)));
  });

  test.each([1, 2, 3, 4, 5])('is followed in order when its first messages are shuffled (%i)', async () => {
    const { send, drain } = await open({ onRestart: 'follow' });
    const boots = [...'abcd'].map((letter) => boot(letter, 1, 40 + random.below(400)));
    for (const messages of boots) await send([...random.shuffle(messages.slice(0, 4)), ...messages.slice(4)]);
    expect(await drain()).toEqual(namesOf(boots.flat()));
  });
});

describe('a stretch that is replayed unchanged', () => {
  test.each([{}, { onRestart: 'follow' }, { epoch: 'json:epoch' }])(
    'is all duplicates, with %j',
    async (settings) => {
      const { send } = await open(settings);
      await send(boot('a', 1, 1500));
      for (const from of [1, 1 + random.below(1400), 1 + random.below(1400)])
        expect(await send(boot('a', from, 1500))).toEqual({ duplicate: 1501 - from });
      expect(await send(random.shuffle(boot('a', 1, 1500)))).toEqual({ duplicate: 1500 });
    },
  );

  test('is still all duplicates after a conflict', async () => {
    const { send } = await open();
    await send([...boot('a', 1, 600), ...boot('b', 1, 3)]);
    expect(await send(boot('a', 1, 600))).toEqual({ duplicate: 600 });
  });

  test('takes no place in the sequence after its end', async () => {
    const { send, drain } = await open({ end: 600 });
    await send(boot('a', 1, 600));
    expect(await send(boot('a', 1, 600))).toEqual({ duplicate: 600 });
    await send(boot('b', 1, 600));
    expect(await drain()).toEqual(namesOf([...boot('a', 1, 600), ...boot('b', 1, 600)]));
  });
});

test("a key's prints take about 100 bytes, however long its sequence is", async () => {
  const { partition, send } = await open();
  const size = () => client.hstrlen(`seriatim:{${partition.slot.tag}}:keys`, 'k');
  await send(boot('a', 1, 1));
  const withOnePrint = await size();
  await send(boot('a', 2, 5000));
  expect((await size()) - withOnePrint).toBeLessThanOrEqual(100);
});

test('with follow, a number far below the start is late, and restarts nothing', async () => {
  const { partition, send } = await open({ start: 100, onRestart: 'follow' });
  expect(await send([...boot('a', 1, 1), ...boot('a', 100, 101), ...boot('a', 2, 2)])).toEqual({
    accepted: 2,
    late: 2,
  });
  expect(await partition.counters()).not.toHaveProperty('restarts');
});

test('a message that waited for a restart is not kept out by maxKeys', async () => {
  const { partition, send, drain } = await open({ epoch: 'json:epoch' });
  await send([{ key: 'other', sequence: 2, epoch: 'a' }, ...boot('a', 2, 4000)]);
  const lower = partition.configure({ ...partition.settings, maxKeys: 1 });
  await partition.batch('node', [lower, partition.offer(boot('b', 1, 1))]);
  await partition.catchUp();
  expect((await drain()).at(-1)).toBe('b1');
});

test('a new epoch waits behind more held messages than one call releases', async () => {
  const { partition, send, drain } = await open({ epoch: 'json:epoch' });
  await send(boot('a', 2, 4000));
  await partition.batch('node', [partition.offer([...boot('b', 2, 3), ...boot('b', 1, 2)])]);
  expect(await partition.counters()).toMatchObject({ parked: 1 });
  await partition.catchUp();
  expect(await drain()).toEqual(namesOf([...boot('a', 2, 4000), ...boot('b', 1, 3)]));
  expect(await partition.counters()).toMatchObject({ duplicates: 1, messages: 0 });
});

describe('an earlier epoch', () => {
  const settings = { epoch: 'json:epoch', ...SKIPS };

  test('is late for as long as the current one sends too', async () => {
    const { partition, send } = await open(settings);
    await send([...boot('a', 1, 1), ...boot('b', 1, 1)]);
    for (const round of range(2, 4)) {
      expect(await send([...boot('a', round * 50, round * 50 + 49), ...boot('b', round, round)])).toEqual({
        late: 50,
        accepted: 1,
      });
      await partition.pass(FIVE_MINUTES);
    }
  });

  test('is late, and not a duplicate, when its id comes round again', async () => {
    const { send } = await open(settings);
    await send([...boot('a', 1, 500), ...boot('b', 1, 3)]);
    expect(await send(boot('a', 1, 500))).toEqual({ duplicate: 500 });
    expect(await send(boot('c', 1, 500).map((message) => ({ ...message, epoch: 'a' })))).toEqual({
      late: 500,
    });
  });

  test('becomes the current one when it alone has sent for dedupWindow', async () => {
    const { partition, send, drain } = await open(settings);
    expect(await send([...boot('b', 1, 1), ...boot('a', 1, 1), ...boot('b', 2, 20)])).toEqual({
      accepted: 2,
      late: 19,
    });
    await partition.pass(FIVE_MINUTES);
    expect(await send([...boot('b', 21, 22), ...boot('a', 2, 2)])).toEqual({ accepted: 2, late: 1 });
    await partition.pass(1001);
    expect(await drain()).toEqual(['b1', 'a1', 'b21', 'b22']);
  });
});

test('numbers that wrap stay in order over many laps, shuffled and repeated', async () => {
  const { partition, send, drain } = await open({ wrap: { after: 200, to: 1 } });
  const messages = [...'abcdefgh'].flatMap((lap) => boot(lap, 1, 200));
  for (let at = 0; at < messages.length; at += 16)
    await send(random.shuffle([...messages.slice(at, at + 16), messages[at + random.below(16)]]));
  expect(await drain()).toEqual(namesOf(messages));
  expect(await partition.counters()).toMatchObject({ duplicates: 100 });
});

describe('a device that was running before its key began', () => {
  test.each([{}, { onRestart: 'follow' }])(
    'is ahead, wherever it is on its circle, with %j',
    async (settings) => {
      const { partition, send, drain } = await open({ start: 0, wrap: 65535, ...SKIPS, ...settings });
      await send(boot('a', 40_000, 40_050));
      await partition.pass(1001);
      expect(await drain()).toEqual(namesOf(boot('a', 40_000, 40_050)));
    },
  );

  test.each([
    [{}, { late: 499, conflict: 101, accepted: 5 }],
    [{ onRestart: 'follow' }, { accepted: 605 }],
  ])('loses nothing when it reboots, with %j', async (settings, outcomes) => {
    const { partition, send } = await open({ ...SKIPS, ...settings });
    await send(boot('a', 500, 600));
    await partition.pass(1001);
    expect(await send(boot('b', 1, 605))).toEqual(outcomes);
  });
});

test('a key that holds a low number when wrap is added can hold a high one too', async () => {
  const { partition, send, drain } = await open({ start: { wait: '1s' }, ...SKIPS });
  await send(boot('b', 2, 2));
  await partition.change({ ...partition.settings, wrap: 255 });
  await send(boot('a', 250, 250));
  await partition.pass(2002);
  expect((await drain()).sort()).toEqual(['a250', 'b2']);
});

test('a diverted key keeps every lap, and a redrive delivers them in order', async () => {
  const { partition, send, drain, redrive } = await open({ start: 0, wrap: 63, ...DIVERTS });
  const [before, after] = [boot('a', 0, 50), [...boot('a', 51, 63), ...boot('b', 0, 63), ...boot('c', 0, 9)]];
  await send([...before, after[1]]);
  await partition.pass(1001);
  expect(await send(after.slice(2))).toEqual({ diverted: after.length - 2 });
  await partition.run(['reset', 'k', 51]);
  await send([after[0]]);
  await redrive();
  expect(await drain()).toEqual(namesOf([...before, ...after]));
});

describe('a redrive leaves a letter', () => {
  test('whose number has been used since, for content that the key does not remember', async () => {
    const { partition, send, redrive } = await open(DIVERTS);
    await send([...boot('a', 1, 49), ...boot('a', 51, 60)]);
    await partition.pass(1001);
    await partition.run(['reset', 'k', false]);
    await send(boot('b', 1, 200));
    await redrive();
    expect(namesOf(await partition.letters())).toEqual(namesOf(boot('a', 51, 60)));
  });

  test('that has come to look far ahead on its circle', async () => {
    const { partition, send, redrive } = await open({ start: 0, wrap: 255, ...SKIPS });
    await send([...boot('a', 0, 50), ...boot('z', 3, 3), ...boot('a', 51, 200)]);
    await redrive();
    expect(namesOf(await partition.letters())).toEqual(['z3']);
  });
});

describe('a void', () => {
  const voided = (letter) => [{ ...boot(letter, 1, 1)[0], isVoid: true }, ...boot(letter, 2, 3)];

  test('may open every sequence of a key', async () => {
    const { send, drain } = await open({ end: 3 });
    await send([...voided('a'), ...voided('b')]);
    expect(await drain()).toEqual(['a2', 'a3', 'b2', 'b3']);
  });

  test('that overtakes the end is kept', async () => {
    const { send, drain, redrive } = await open({ end: 3 });
    const [overtaker, ...rest] = voided('b');
    expect(await send([...boot('a', 1, 2), overtaker, ...boot('a', 3, 3), ...rest])).toEqual({
      accepted: 5,
      conflict: 1,
    });
    await redrive();
    expect(await drain()).toEqual(['a1', 'a2', 'a3', 'b2', 'b3']);
  });
});

test('adding epoch cures a key with conflicts at its next boot', async () => {
  const { partition, send } = await open();
  await send([...boot('a', 1, 500), ...boot('b', 1, 5)]);
  await partition.change({ ...partition.settings, epoch: 'json:epoch' });
  expect(await send([...boot('b', 6, 20), ...boot('c', 1, 20)])).toEqual({ conflict: 15, accepted: 20 });
});
