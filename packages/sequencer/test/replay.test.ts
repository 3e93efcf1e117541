import { range, seededRandom, startRedis } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { replayOf } from '../src/inspect/replay-stats.js';
import { RECORD_KINDS } from '../src/partition/history-records.js';
import { loadScripts, readRuns, reporting, VirtualPartition } from './virtual-partition.js';

// To search further: REPLAY_RUNS=500 npm test -- packages/sequencer/test/replay.test.ts
const runs = Number(process.env.REPLAY_RUNS ?? 6);

const { client } = await startRedis({ appendonly: 'no', functions: 'allowed' });
const scripts = await loadScripts(client);
const hurried = await loadScripts(client, { historyReadsPerStep: 10, replayedKeysReady: 1, sweepPerCall: 4 });
const random = seededRandom();
const pick = (...choices) => choices[random.below(choices.length)];

const KEYS = ['a', 'b', 'c', 'd', 'e'];

const groupOf = async (partition) => (await partition.ask(['overview']))[0].groups[0];

/** What one key must give the group. */
class Expected {
  messages = [];
  /** How many of them the group is done with, and which of those it is to get again next. */
  done = 0;
  replayAt = Number.POSITIVE_INFINITY;
  replay = 0;
  highest = 0;

  rewind(since) {
    const first = this.messages.findIndex(({ at }) => at >= since);
    this.replayAt = first === -1 ? Number.POSITIVE_INFINITY : first;
    this.replay++;
  }

  /** Checks a run, and returns what to call when one of it is settled. */
  take(run) {
    const { replay } = this;
    const isReplayed = this.replayAt < this.done;
    const from = isReplayed ? this.replayAt : this.done;
    const due = this.messages.slice(from, from + run.length);
    expect(run.map((each) => [each.name, each.replayOf !== undefined])).toEqual(
      due.map(({ name }) => [name, isReplayed]),
    );
    if (!isReplayed) this.replayAt = Number.POSITIVE_INFINITY;
    expect(run[0].position).toBeGreaterThan(this.highest);
    return ({ position }) => {
      this.highest = position;
      if (!isReplayed) this.done++;
      else if (replay === this.replay) this.replayAt++;
    };
  }
}

async function trial() {
  const group = { maxAttempts: 2, backoff: '50ms', ...pick({}, { maxInFlight: 3 }) };
  const priority = pick(undefined, 'json:priority');
  const settings = { history: {}, priority, groups: { default: group, other: {} } };
  const partition = await VirtualPartition.open(pick(scripts, hurried), settings);
  const keys = new Map(KEYS.map((key) => [key, new Expected()]));
  const out = [];
  let [names, replayed, order] = [0, 0, undefined];

  async function send(operation) {
    const { results, bodies } = await partition.batch('node', [operation]);
    if (random.below(2) === 0) await partition.catchUp();
    return [results[0], bodies];
  }
  async function claim() {
    const request = { group: 'default', room: pick(1, 3, 20), runLength: pick(1, 1, 3) };
    for (const run of readRuns(...(await send(['claim', request])))) {
      expect(out.map(([[{ key }]]) => key)).not.toContain(run[0].key);
      out.push([run, keys.get(run[0].key).take(run)]);
      if (run[0].replayOf) replayed++;
    }
  }
  async function report(outcome) {
    const [[run, onSettled] = []] = out.splice(random.below(out.length || 1), 1);
    if (!run) return;
    for (const delivery of run.slice(0, -1)) await send(reporting('default', [delivery, 'passed']));
    await send(reporting('default', [run.at(-1), outcome]));
    for (const delivery of outcome === 'settled' ? run : run.slice(0, -1)) onSettled(delivery);
  }
  const steps = {
    async publish() {
      await partition.pass(5);
      const messages = range(0, random.below(12)).map(() => ({
        ...{ key: pick(...KEYS), name: ++names, priority: random.below(3) },
        padding: 'x'.repeat(pick(0, 0, 0, 3000)),
      }));
      await send(partition.offer(messages));
      for (const { key, name } of messages) keys.get(key).messages.push({ name, at: partition.now });
    },
    claim,
    settle: () => report('settled'),
    fail: () => report(pick('refused', 'returned', 'abandoned')),
    wait: () => partition.pass(60),
    async replay() {
      const since = pick('earliest', partition.now - random.below(200));
      order = { id: String(partition.revision), since, keys: pick(undefined, undefined, ['a', 'c']) };
      await send(partition.order('default', order));
      for (const [key, expected] of keys) {
        const isAffected = order.keys?.includes(key) ?? true;
        expected.rewind(isAffected ? Number(since) || 0 : Number.POSITIVE_INFINITY);
      }
    },
    async cancel() {
      if (!order) return;
      await send(partition.order('default', { ...order, cancelledBy: 'operator' }));
      for (const expected of keys.values()) expected.rewind(Number.POSITIVE_INFINITY);
    },
  };
  const usual = [
    'publish',
    'claim',
    'claim',
    'claim',
    'settle',
    'settle',
    'settle',
    'settle',
    'fail',
    'wait',
  ];
  for (const _ of range(1, 120))
    await steps[random.below(12) === 0 ? pick('replay', 'replay', 'cancel') : pick(...usual)]();

  for (let round = 0; round < 1000; round++) {
    while (out.length > 0) await report('settled');
    for (const key of KEYS) await send(['retry', key, false]);
    await partition.pass(10);
    await claim();
    const { backlog, replay } = await groupOf(partition);
    if (backlog === 0 && replay?.state !== 'running') break;
  }
  for (const { messages, done, replayAt } of keys.values()) {
    expect(done).toBe(messages.length);
    expect(replayAt).toBeGreaterThanOrEqual(done);
  }
  await partition.change({ ...settings, history: undefined, groups: { default: group } });
  for (const _ of KEYS) await claim();
  expect(await groupOf(partition)).toMatchObject({ backlog: 0, ready: 0, inFlight: 0 });
  expect(await partition.counters()).toMatchObject({ messages: 0, bytes: 0 });
  expect(await partition.stored()).toEqual(['state']);
  return replayed;
}

test('a replay is a rewind, whatever fails, is in flight or is ordered next', {
  timeout: 20_000 + runs * 2000,
}, async () => {
  let replayed = 0;
  for (const _ of range(1, runs)) replayed += await trial();
  expect(replayed).toBeGreaterThan(runs);
});

/** A partition whose group has settled so many messages, each of its own key. */
async function withSettled(count, settings) {
  const partition = await VirtualPartition.open(scripts, { history: {}, ...settings });
  for (const name of range(0, count - 1)) {
    await partition.run(partition.offer([{ key: `k${name}`, name, padding: 'x'.repeat(500) }]));
    await partition.run(reporting('default', [(await partition.claim())[0], 'settled']));
  }
  await partition.run(partition.order('default', { id: 'one', since: 'earliest' }));
  return partition;
}

async function drain(partition, outcomeOf = () => 'settled') {
  const names = [];
  for (let claimed = await partition.claim(); claimed.length > 0; claimed = await partition.claim()) {
    names.push(...claimed.map(({ name }) => name));
    await partition.run(reporting('default', ...claimed.map((delivery) => [delivery, outcomeOf(delivery)])));
    await partition.pass(10);
  }
  return names;
}

test('a replay takes none of the room that publishers have, and a new key does not wait for it', async () => {
  const partition = await withSettled(200, { maxMessages: 20 });
  expect(await groupOf(partition)).toMatchObject({ backlog: 5 });
  const fresh = range(1, 21).map((name) => ({ key: `new${name}`, name: `new${name}` }));
  expect(await partition.run(partition.offer(fresh))).toEqual([[20, false]]);
  expect(await partition.claim()).toHaveLength(25);
});

test('keys that fail in a replay hold up no other', async () => {
  const partition = await withSettled(100, { maxMessages: 8, groups: { default: { maxAttempts: 1 } } });
  expect(await drain(partition, ({ name }) => (name < 50 ? 'refused' : 'settled'))).toEqual(range(0, 99));
  expect((await groupOf(partition)).replay).toMatchObject({ state: 'running', replayed: 50 });
});

test('a replay that trimming overtakes gives what is left, and says so', async () => {
  const partition = await withSettled(100, { maxMessages: 8 });
  await partition.change({ history: { maxBytes: '20KB' }, maxMessages: 8 });
  const names = await drain(partition);
  expect(names.slice(0, 2)).toEqual([0, 1]);
  expect(names.length).toBeLessThan(50);
  expect(names.at(-1)).toBe(99);
  expect((await groupOf(partition)).replay).toMatchObject({ state: 'finished', isOvertaken: true });
});

test('a group that is removed in a replay leaves nothing behind', async () => {
  const partition = await withSettled(30, {});
  await partition.run(partition.order('default', { id: 'two', since: 'earliest', keys: ['k1'] }));
  await partition.change({ groups: { other: {} } });
  expect(await partition.stored()).toEqual(['state']);
});

test('priorities can be turned on after a replay was cancelled', async () => {
  const partition = await withSettled(3, {});
  await partition.run(partition.order('default', { id: 'one', since: 'earliest', cancelledBy: 'operator' }));
  await partition.change({ history: {}, priority: 'json:priority' });
  await partition.run(partition.offer([{ key: 'k1', name: 'new' }]));
  expect(await drain(partition)).toEqual(['new']);
});

test('a replay reaches the keys that a cancelled one had made ready', async () => {
  const partition = await withSettled(3, {});
  await partition.run(partition.order('default', { id: 'one', since: 'earliest', cancelledBy: 'operator' }));
  await partition.batch('consumer', [
    partition.order('default', { id: 'two', since: 'earliest' }),
    ['claim', { group: 'default', room: 10, runLength: 1 }],
  ]);
  await partition.catchUp();
  expect((await drain(partition)).sort()).toEqual([0, 1, 2]);
  expect((await groupOf(partition)).replay).toMatchObject({ state: 'finished', replayed: 3 });
});

const NUMBERED = { history: {}, mode: 'standard', sequence: 'json:sequence' };

/** The key `target` is to replay a message with the number 9, and has begun to count from 1 again. */
async function withEarlierSequence() {
  const partition = await VirtualPartition.open(scripts, NUMBERED);
  await partition.run(['reset', 'target', 9]);
  await partition.run(partition.offer([{ key: 'target', sequence: 9, name: 'old' }]));
  await drain(partition);
  await partition.run(['reset', 'target', 1]);
  await partition.run(partition.order('default', { id: 'one', since: 'earliest' }));
  return partition;
}

test.each([
  ['before', ['target', 'waiter']],
  ['after', ['waiter', 'target']],
])('a replayed number does not end the wait for a target that comes %s its waiter', async (_, keys) => {
  const partition = await withEarlierSequence();
  for (const key of keys) {
    const after = key === 'waiter' && { key: 'target', sequence: 1 };
    await partition.run(partition.offer([{ key, sequence: 1, name: key, after }]));
  }
  for (const name of ['old', 'target', 'waiter']) {
    const claimed = await partition.claim();
    expect(claimed).toMatchObject([{ name }]);
    await partition.run(reporting('default', [claimed[0], 'settled']));
  }
});

test('a replayed number is not taken for a target that has yet to come', async () => {
  const partition = await withEarlierSequence();
  const after = { key: 'target', sequence: 1 };
  await partition.run(partition.offer([{ key: 'waiter', sequence: 1, name: 'waiter', after }]));
  expect(await drain(partition)).toEqual(['old']);
});

test('a message does not wait for a settled target that is being replayed', async () => {
  const partition = await VirtualPartition.open(scripts, NUMBERED);
  await partition.run(partition.offer([{ key: 'target', sequence: 1, name: 'target' }]));
  await drain(partition);
  await partition.run(partition.order('default', { id: 'one', since: 'earliest' }));
  const after = { key: 'target', sequence: 1 };
  await partition.run(partition.offer([{ key: 'waiter', sequence: 1, name: 'waiter', after }]));
  expect(await partition.claim()).toMatchObject([{ name: 'target' }, { name: 'waiter' }]);
});

test("a replayed message is no part of its key's share of a crowded destination", async () => {
  const partition = await withSettled(1, { maxMessages: 10 });
  const keys = [...range(1, 7).map((each) => `new${each}`), 'k0', 'k0'];
  expect(await partition.run(partition.offer(keys.map((key) => ({ key, name: key }))))).toEqual([]);
});

test('large messages of named keys are fed as the group takes them', async () => {
  const partition = await VirtualPartition.open(await loadScripts(client, { replayedBytes: 25_000 }), {
    history: {},
  });
  const keys = range(1, 20).map((each) => `k${each}`);
  await partition.run(partition.offer(keys.map((key) => ({ key, name: key, padding: 'x'.repeat(10_000) }))));
  await drain(partition);
  await partition.run(partition.order('default', { id: 'one', since: 'earliest', keys }));
  await partition.pass(1000);
  expect(await groupOf(partition)).toMatchObject({ backlog: 3 });

  const names = [];
  for (const _ of range(1, 7)) {
    names.push(...(await drain(partition)));
    await partition.pass(1000);
  }
  expect(names.sort()).toEqual(keys.sort());
  expect((await groupOf(partition)).replay).toMatchObject({ state: 'finished', replayed: 20 });
});

test('a new partition can be sealed at once, although it is told of an old replay', async () => {
  const partition = await VirtualPartition.open(scripts, { history: {} });
  const order = partition.order('default', { id: 'old', since: 'earliest' });
  const { results } = await partition.batch('node', [order, ['seal', partition.revision]]);
  expect(results[1]).toBe(true);
});

test('turning history off cures a partition whose history is damaged, and loses nothing that waits', async () => {
  const partition = await withSettled(100, { history: { keep: '1m' }, maxMessages: 8 });
  await partition.run(partition.offer([{ key: 'k0', name: 'waiting' }]));
  await client.del(partition.slot.keys.find((key) => key.endsWith(':marks')));
  await expect(partition.pass(70_000)).rejects.toThrow('of the history is missing');
  await partition.change({ maxMessages: 8 });
  expect(await drain(partition)).toEqual(['waiting']);
  expect(await partition.stored()).toEqual(['state']);
});

const eventsOf = async (partition) => {
  const [{ records }] = await partition.ask(['history', { count: 100, maxBytes: 1 }]);
  return records.map(({ kind, by }) => [RECORD_KINDS[kind - 1], by]);
};

test('a cancellation is recorded once, even by a partition that has done its part', async () => {
  const partition = await withSettled(1, {});
  await drain(partition);
  for (const _ of range(1, 2))
    await partition.run(partition.order('default', { id: 'one', since: 'earliest', cancelledBy: 'ann' }));
  expect((await eventsOf(partition)).filter(([type]) => type === 'replay-cancelled')).toEqual([
    ['replay-cancelled', 'ann'],
  ]);
});

test('a failed key that a replay frees is put down to its operator', async () => {
  const settings = { history: {}, groups: { default: { maxAttempts: 1 } } };
  const partition = await VirtualPartition.open(scripts, settings);
  await partition.run(partition.offer([{ key: 'k', name: 1 }]));
  await drain(partition, () => 'refused');
  await partition.run(partition.order('default', { id: 'one', since: 'earliest', by: 'ann' }));
  expect((await eventsOf(partition)).at(-1)).toEqual(['retry', 'ann']);
});

test('a history that starts afresh forgets where its partitions changed', async () => {
  const partition = await VirtualPartition.open(scripts, { history: {}, partitions: 1 });
  await partition.batch('node', [
    partition.offer([{ key: 'k', name: 'forgotten' }]),
    ...[{}, undefined, {}].map((history) => partition.configure({ history, partitions: 2 })),
  ]);
  await partition.run(partition.offer([{ key: 'k', name: 'kept', padding: 'x'.repeat(200) }]));
  await drain(partition);
  await partition.run(partition.order('default', { id: 'one', since: 'earliest' }));
  expect(await drain(partition)).toEqual(['kept']);
});

test('a replay that gives less than was counted says so', async () => {
  const partition = await withSettled(2, {});
  await drain(partition);
  const { replay } = await groupOf(partition);
  const warningsAt = (total) => replayOf({ id: 'one', total, warnings: [] }, [replay], 1).warnings;
  expect(warningsAt(2)).toEqual([]);
  expect(warningsAt(5)).toEqual([expect.stringContaining('left out 3 messages')]);
});
