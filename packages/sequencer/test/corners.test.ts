import { startRedis } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { loadScripts, reporting, VirtualPartition } from './virtual-partition.js';

// Rare turns that the model's random search does not take in every run.

const { client } = await startRedis({ appendonly: 'no', functions: 'allowed' });
const scripts = await loadScripts(client);

async function openStandard(settings, ...messages) {
  const partition = await VirtualPartition.open(scripts, {
    mode: 'standard',
    sequence: 'json:sequence',
    ...settings,
  });
  await partition.run(partition.offer(messages));
  return partition;
}

test('a held void message is not delivered when a reset passes it', async () => {
  const partition = await openStandard({ onLate: 'deliver' }, { key: 'k', sequence: 2, isVoid: true });
  await partition.run(['reset', 'k', 5]);
  expect(await partition.claim()).toEqual([]);
  expect(await partition.counters()).toMatchObject({ voided: 1, messages: 0 });
});

test('a copy of a held message that a reset made late is a duplicate', async () => {
  const message = { key: 'k', sequence: 2 };
  const partition = await openStandard({ onLate: 'deliver' }, message);
  await partition.run(['reset', 'k', 5]);
  await partition.run(partition.offer([message]));
  expect(await partition.counters()).toMatchObject({ late: 1, duplicates: 1, messages: 1 });
});

test('a whole sequence that falls idle before its start is known is released when it is', async () => {
  const settings = { start: { wait: '2s' }, end: { idle: '1s' }, release: 'complete' };
  const partition = await openStandard(settings, { key: 'k', sequence: 7 }, { key: 'k', sequence: 8 });
  await partition.pass(2000);
  expect(await partition.claim()).toEqual([]);
  await partition.pass(1);
  expect(await partition.claim('default', { runLength: 5 })).toMatchObject([
    { sequence: 7 },
    { sequence: 8 },
  ]);
});

test("a wait for a number below another key's start ends when that start is known", async () => {
  const partition = await openStandard(
    { start: { when: 'json:first' }, end: { when: 'json:last' }, release: 'complete' },
    { key: 'waiter', sequence: 1, first: true, last: true, after: { key: 'target', sequence: 3 } },
  );
  expect(await partition.claim()).toEqual([]);
  await partition.run(partition.offer([{ key: 'target', sequence: 5, first: true }]));
  expect(await partition.claim()).toMatchObject([{ key: 'waiter' }]);
});

test('the rest of a run that was never sent is not marked as redelivered', async () => {
  const partition = await openStandard({}, { key: 'k', sequence: 1 }, { key: 'k', sequence: 2 });
  for (const [runLength, outcome] of [
    [2, 'unsent'],
    [1, 'returned'],
  ]) {
    const [{ position }] = await partition.claim('default', { runLength });
    await partition.run(reporting('default', [{ key: 'k', position, attempt: 1 }, outcome]));
  }
  expect(await partition.claim('default', { runLength: 2 })).toMatchObject([{ attempt: 2 }, { attempt: 1 }]);
});

test("a key's next sequence is not taken for duplicates while its last is still being released", async () => {
  const sequence = Array.from({ length: 5000 }, (_, at) => ({
    key: 'k',
    sequence: at + 1,
    last: at === 4999,
  }));
  const partition = await openStandard(
    { end: { when: 'json:last' }, release: 'complete' },
    ...sequence.slice(1),
  );
  const again = [sequence[0], sequence[4000]].map((message) => ({ ...message, name: 'again' }));
  const { results } = await partition.batch('node', [partition.offer([sequence[0], ...again])]);
  expect(results[0]).toEqual([]);

  await partition.catchUp();
  expect(await partition.counters()).toMatchObject({ messages: 5001, conflicts: 1 });
  expect(await partition.describe(['k'])).toMatchObject([{ next: 1, held: 1 }]);
});

test('a batch of short sequences of one key is taken whole', async () => {
  const messages = Array.from({ length: 1000 }, (_, at) => ({ key: 'k', sequence: (at % 4) + 1, name: at }));
  const partition = await openStandard({ end: 4, release: 'complete' }, ...messages);
  expect(await partition.counters()).toMatchObject({ messages: 1000 });
});

test('a message does not wait for a number below the start of a key that was never seen', async () => {
  const partition = await openStandard(
    {},
    { key: 'waiter', sequence: 1, after: { key: 'target', sequence: 0 } },
  );
  expect(await partition.claim()).toMatchObject([{ key: 'waiter' }]);
});

test('a timeout is counted once, though the incomplete sequence takes several calls to scan', async () => {
  const settings = { end: { when: 'json:last' }, release: 'complete', gapTimeout: '1s' };
  const partition = await openStandard(
    settings,
    ...Array.from({ length: 3000 }, (_, at) => ({ key: 'k', sequence: at + 2 })),
  );
  await partition.pass(1001);
  await partition.run(partition.offer([{ key: 'k', sequence: 1 }]));
  expect(await partition.describe(['k'])).toMatchObject([{ state: 'timed-out' }]);
  expect(await partition.counters()).toMatchObject({ timeouts: 1 });
});

test('a message that no group wants is never written', async () => {
  const partition = await VirtualPartition.open(scripts, { groups: { one: { topics: ['t/b'] } } });
  const deletions = async () => /cmdstat_hdel:calls=(\d+)/.exec(await client.info('commandstats'))?.[1];
  const before = await deletions();
  await partition.run(partition.offer([{ key: 'k', topic: 't/a' }]));
  expect([(await partition.counters()).filtered, await deletions()]).toEqual([1, before]);
});

test('a job of skips acts on a key once, counts a repeated step alike, and stops when its time is up', async () => {
  const gappy = ['a', 'b'].flatMap((key) => [2, 4].map((sequence) => ({ key, sequence })));
  const partition = await openStandard({}, ...gappy);
  const skip = async (step, ...keys) =>
    (await partition.batch('node', [['mend', keys, { action: 'skip', job: 'job', step }]])).results[0];
  await partition.run(['beginMending', 'job', 1000]);
  expect(await skip(0, 'a')).toEqual([1, 0]);
  expect(await skip(0, 'a')).toEqual([1, 0]);
  await partition.pass(999);
  expect(await skip(1, 'a', 'b')).toEqual([1, 0]);
  await partition.pass(1);
  expect(await skip(2, 'a', 'b')).toBe(false);
  expect(await partition.counters()).toMatchObject({ skipped: 2 });
});
