import { range, startRedis } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { loadScripts, reporting, VirtualPartition } from './virtual-partition.js';

const { client } = await startRedis({ appendonly: 'no', functions: 'allowed' });
const scripts = await loadScripts(client);

const standard = (settings) => ({ mode: 'standard', sequence: 'json:sequence', ...settings });
const of = (key, ...sequences) => sequences.map((sequence) => ({ key, sequence }));

async function open(settings, ...messages) {
  const partition = await VirtualPartition.open(scripts, settings);
  await partition.run(partition.offer(messages));
  return partition;
}

const report = (partition, { key, position, attempt }, outcome, group = 'default') =>
  partition.run(reporting(group, [{ key, position, attempt }, outcome]));

/** Settles all that can be, and gives it as KEY:SEQUENCE. */
async function drain(partition, group = 'default') {
  const seen = [];
  for (
    let claimed = await partition.claim(group);
    claimed.length > 0;
    claimed = await partition.claim(group)
  ) {
    for (const delivery of claimed) await report(partition, delivery, 'settled', group);
    seen.push(...claimed.map(({ key, sequence }) => `${key}:${sequence}`));
  }
  return seen;
}

test.for([
  ['start is raised', {}, [5, 6], { start: 5 }],
  ['start becomes a number', { start: { when: 'json:first' } }, [1, 2], {}],
  ['start becomes a wait', {}, [7, 8], { start: { wait: '5ms' } }],
  ['start goes from a flag to a wait', { start: { when: 'json:first' } }, [7, 8], { start: { wait: '5ms' } }],
  ['increment is raised', { start: 10 }, [10, 20, 30], { start: 10, increment: 10 }],
  ['release becomes each', { release: 'complete', end: 9 }, [1, 2], { end: 9 }],
  [
    'end is lowered to what is held',
    { release: 'complete', end: 9 },
    [1, 2],
    { release: 'complete', end: 2 },
  ],
])('held messages go on when %s', async ([, before, sequences, after]) => {
  const partition = await open(standard(before), ...of('k', ...sequences));
  await partition.change(standard(after));
  await partition.pass(10);
  expect(await drain(partition)).toEqual(sequences.map((sequence) => `k:${sequence}`));
});

test('a message that comes with a lower start is not late, though its key has yet to be reviewed', async () => {
  const partition = await open(standard({}), ...of('k', 2));
  await partition.batch('node', [
    partition.configure(standard({ start: 0 })),
    partition.offer(of('k', 0, 1)),
  ]);
  expect(await drain(partition)).toEqual(['k:0', 'k:1', 'k:2']);
});

test('a key that has begun, or was reset, keeps its number when start changes', async () => {
  const partition = await open(standard({}), ...of('begun', 1));
  await partition.run(['reset', 'reset', 7]);
  await partition.change(standard({ start: 5 }));
  expect(await partition.describe(['begun', 'reset'])).toMatchObject([{ next: 2 }, { next: 7 }]);
});

test('a wait for a number below a new start ends', async () => {
  const partition = await open(standard({}), { key: 'k', sequence: 1, after: { key: 'other', sequence: 3 } });
  await partition.change(standard({ start: 5 }));
  expect(await drain(partition)).toEqual(['k:1']);
});

test('after increment is lowered, the numbers in between are no duplicates', async () => {
  const partition = await open(standard({ increment: 10 }), ...of('k', 1));
  await partition.change(standard({}));
  await partition.run(partition.offer(of('k', 2, 3)));
  expect(await drain(partition)).toEqual(['k:1', 'k:2', 'k:3']);
});

test('a key that is past a new end starts again, and what it holds beyond that end is kept', async () => {
  const partition = await open(standard({}), ...of('k', 1, 2, 3, 5));
  await partition.change(standard({ end: 2 }));
  await partition.run(partition.offer([{ key: 'k', sequence: 1, name: 'of the next sequence' }]));
  expect(await drain(partition)).toEqual(['k:1', 'k:2', 'k:3', 'k:1']);
  const letters = await partition.letters();
  expect(letters).toMatchObject([{ reason: 'invalid', sequence: 5, detail: expect.stringContaining('end') }]);
});

test('no stamp is above a new end', async () => {
  const partition = await open({ stamp: true }, ...of('k', 0, 0, 0));
  await partition.change({ stamp: true, end: 2 });
  await partition.run(partition.offer(of('k', 0)));
  expect(await drain(partition)).toEqual(['k:1', 'k:2', 'k:3', 'k:1']);
});

test('a held message does not end its key once end is removed', async () => {
  const partition = await open(standard({ end: { when: 'json:last' } }), {
    key: 'k',
    sequence: 2,
    last: true,
  });
  await partition.change(standard({}));
  await partition.run(partition.offer(of('k', 1, 3)));
  expect(await drain(partition)).toEqual(['k:1', 'k:2', 'k:3']);
});

test('a sequence is found complete after release was each for a while', async () => {
  const complete = standard({ release: 'complete', end: 5 });
  const partition = await open(complete, ...of('k', 1, 2));
  await partition.change(standard({ end: 5 }));
  await partition.run(partition.offer(of('k', 3)));
  await partition.change(complete);
  await partition.run(partition.offer(of('k', 4, 5)));
  expect(await drain(partition)).toHaveLength(5);
});

test('a sequence is not complete until it has been idle for as long as a new end says', async () => {
  const partition = await open(standard({ release: 'complete', end: 9 }), ...of('k', 1, 2));
  await partition.change(standard({ release: 'complete', end: { idle: '50ms' } }));
  await partition.pass(49);
  expect(await drain(partition)).toEqual([]);
  await partition.pass(1);
  expect(await drain(partition)).toEqual(['k:1', 'k:2']);
});

test.for([standard({}), { stamp: true }, { mode: 'best-effort', sequence: 'json:sequence', window: '1ms' }])(
  'thousands of keys are forgotten by a new end.idle, a bounded number in each call, in %j',
  async (settings) => {
    const partition = await open(settings, ...range(1, 2000).flatMap((key) => of(`k${key}`, 1)));
    await partition.pass(1);
    await partition.batch('node', [partition.configure({ ...settings, end: { idle: '1s' } })]);
    await partition.batch('node', []);
    expect(await client.zcard(`seriatim:{${partition.slot.tag}}:idle`)).toBeLessThan(1000);
    await partition.pass(999);
    expect(await partition.counters()).toMatchObject({ keys: 2000 });
    await partition.pass(1);
    expect(await partition.counters()).toMatchObject({ keys: 0 });
  },
);

test('a change is reviewed although a node of an earlier release adopted it, and takes the alarm', async () => {
  const partition = await open(standard({}), ...of('k', 5));
  const [, revision, json] = partition.configure(standard({ start: 5 }));
  const changeCounters = (statement) =>
    client.eval(
      `local c = cmsgpack.unpack(redis.call('HGET', KEYS[1], 'counters')) ${statement}
       redis.call('HSET', KEYS[1], 'counters', cmsgpack.pack(c), 'settings', ARGV[1])`,
      ...[1, partition.slot.stateKey, json],
    );
  await changeCounters(`c.revision = ${revision}`);
  await partition.batch('node', [['configure', revision, json]]);
  await changeCounters('c.alarm = nil');
  await partition.catchUp();
  expect(await drain(partition)).toEqual(['k:5']);
});

test.for([
  ['1h', '1s', { duplicates: undefined }],
  ['1s', '1h', { duplicates: 1 }],
])('an id is remembered by the new dedupWindow, from %s to %s', async ([before, after, { duplicates }]) => {
  const message = { key: 'k', id: 'x' };
  const partition = await open({ id: 'json:id', dedupWindow: before }, message);
  await partition.pass(500);
  await partition.change({ id: 'json:id', dedupWindow: after });
  await partition.pass(500);
  await partition.run(partition.offer([message]));
  expect((await partition.counters()).duplicates).toBe(duplicates);
});

test.for([
  [{ maxAttempts: 2 }, { state: 'ready', attempts: 1, backlog: 2 }],
  [{ onFailure: 'dead-letter' }, { state: 'ready', attempts: 0, backlog: 1 }],
  [{ backoff: '1h' }, { state: 'failed', backlog: 2 }],
])('after %j, a failed key is %j', async ([changed, expected]) => {
  const partition = await open({ groups: { default: { maxAttempts: 1 } } }, ...of('k', 1, 2));
  await report(partition, (await partition.claim())[0], 'refused');
  await partition.change({ groups: { default: { maxAttempts: 1, ...changed } } });
  expect(await partition.describe(['k'])).toMatchObject([{ groups: [expected] }]);
});

test('a shorter backoff and ackTimeout apply to what waits already', async () => {
  const timed = (wait) => ({ groups: { default: { backoff: wait, ackTimeout: wait } } });
  const partition = await open(timed('1d'), ...of('refused', 1), ...of('pulled', 1));
  const [refused, pulled] = await partition.claim();
  await report(partition, refused, 'refused');
  await partition.run([
    'keep',
    { group: 'default', key: pulled.key, position: pulled.position, attempt: 1 },
    true,
  ]);
  await partition.change(timed('1s'));
  await partition.pass(999);
  expect(await partition.claim()).toEqual([]);
  await partition.pass(1);
  expect(await partition.claim()).toHaveLength(2);
});

test('under a lowered limit, a missing number gets in when nothing else can make room', async () => {
  const partition = await open(standard({}), ...of('k', ...range(3, 50)));
  await partition.change(standard({ maxMessages: 5 }));
  expect(await partition.run(partition.offer(of('k', 1, 2)))).toEqual([[1, false]]);
  expect(await drain(partition)).toEqual(['k:1']);
  expect(await partition.run(partition.offer(of('k', 2)))).toEqual([]);
  expect(await drain(partition)).toHaveLength(49);
});

test('a sealed group is given no held message, and one that comes after the seal is stale is kept', async () => {
  const groups = (name) => standard({ gapTimeout: '1s', onGap: 'skip', groups: { [name]: {} } });
  for (const [waitMs, delivered, letters] of [
    [2000, ['k:2'], []],
    [6000, [], [{ reason: 'skipped', group: 'old', sequence: 2 }]],
  ]) {
    const partition = await open(groups('old'), ...of('k', 2));
    expect(await partition.run(['sealGroups', 1, ['old']])).toEqual([0]);
    await partition.pass(waitMs);
    await partition.change(groups('new'));
    await partition.pass(10);
    expect(await drain(partition, 'new')).toEqual(delivered);
    expect(await partition.letters()).toMatchObject(letters);
  }
});

test('a node that is behind claims nothing of a group that was removed and added again', async () => {
  const partition = await open({});
  await partition.change({ groups: { other: {} } });
  await partition.change({});
  await partition.run(partition.offer(of('k', 1)));
  const claimAt = async (revision) =>
    (await partition.run(['claim', { group: 'default', room: 1, runLength: 1, consumers: 1, revision }]))
      .deliveries;
  expect([(await claimAt(1)).length > 0, (await claimAt(3)).length > 0]).toEqual([false, true]);
});

test('a reset that was checked against another shape is refused', async () => {
  const partition = await open(standard({}));
  expect([await partition.run(['reset', 'k', 5, 0]), await partition.run(['reset', 'k', 5, 1])]).toEqual([
    false,
    true,
  ]);
});

// A target whose key has ended, with `dedupWindow` long past by the time the waiter is looked at.
const ending = standard({ dedupWindow: '1s', end: { when: 'json:last' } });
const customer = { key: 'customer', sequence: 1, last: true };
const order = (sequence) => ({ key: 'order', sequence, after: { key: 'customer', sequence: 1 } });

test.for([
  ['is behind another message', [customer, ...of('order', 1), order(2)], []],
  ['came before it, and is held', [order(2), customer], of('order', 1)],
  ['comes late, while the target is still queued', [customer], [order(1), ...of('order', 2)]],
])('the end of a target still counts for a waiter that %s', async ([, early, late]) => {
  const partition = await open(ending, ...early);
  await partition.pass(3000);
  await partition.run(partition.offer(late));
  const seen = await drain(partition);
  expect(seen.toSorted()).toEqual(['customer:1', 'order:1', 'order:2']);
  expect(seen.at(-1)).toBe('order:2');
  expect(await partition.stored()).toEqual(['keys', 'state']);
});

test("an end that counts for one waiter does not count for a later one, which waits for the key's next sequence", async () => {
  const after = (sequence) => ({ key: 'customer', sequence });
  const partition = await open(ending, { key: 'early', sequence: 1, after: after(3) }, customer);
  await partition.pass(3000);
  await partition.run(partition.offer([{ key: 'late', sequence: 1, after: after(2) }]));
  expect(await drain(partition)).toEqual(['customer:1', 'early:1']);
});

test('the end of a target also counts for a waiter that an earlier release stored', async () => {
  const partition = await open(ending, customer, order(1));
  const [state, notes, awaited] = ['state', 'notes', 'awaited'].map(
    (name) => `seriatim:{${partition.slot.tag}}:${name}`,
  );
  const asStoredThen = `
    local id = redis.call('HKEYS', KEYS[2])[1]
    redis.call('HSET', KEYS[2], id, cmsgpack.pack({ after = { 'customer', 1 } }))
    redis.call('HDEL', KEYS[3], '\\0customer')
    local counters = cmsgpack.unpack(redis.call('HGET', KEYS[1], 'counters'))
    counters.naming = nil
    redis.call('HSET', KEYS[1], 'counters', cmsgpack.pack(counters))
    redis.call('HDEL', KEYS[1], 'reviewed')`;
  await client.eval(asStoredThen, 3, state, notes, awaited);
  await partition.pass(3000);
  await partition.change(ending);
  expect(await drain(partition)).toEqual(['customer:1', 'order:1']);
});
