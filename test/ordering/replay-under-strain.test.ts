// Replays that are larger than the backlog may be, that lose their nodes, or that the history's limit overtakes.
import { connect, eventually, range, startCluster, subscribe, subscribeRaw } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { adminOn } from '../integrations/with-library.js';
import { again, expectRisingPositions, metricOf, ofKey, told, withHistory } from './with-history.js';

const { nodes } = await startCluster();
const [a, b] = nodes;

test.for([
  ['10 keys and no consumer', 10, false],
  ['10 keys and a consumer', 10, true],
  ['1,000 keys and no consumer', 1000, false],
])(
  'a replay of 20 times the backlog limit, with %s, has no publisher refused',
  async ([, keyCount, hasConsumer]) => {
    const { destination, send, settle, change, replay, finished, drained, stats } = await withHistory(nodes, {
      partitions: 2,
    });
    const [keys, old, fresh] = [range(1, keyCount).map(String), range(1, 2000 / keyCount), ['x', 'y', 'z']];
    const busy = keys.slice(0, 10);
    await Promise.all(keys.map((key) => send(key, ...old)));
    await settle(2000);
    await change({ maxMessages: 100, maxBytes: '8KB' });

    expect((await replay()).total).toBe(2000);
    const early = hasConsumer && (await subscribe(b, destination.filter()));
    if (!early) await eventually(async () => expect((await stats()).messages).toBeGreaterThan(0));
    for (const payload of fresh) await Promise.all(busy.map((key) => send(key, payload)));

    const messages = await (early || (await subscribe(b, destination.filter()))).inbox.take(2030);
    for (const key of keys) {
      const own = ofKey(messages, key);
      expect(told(own)).toEqual([...again(...old), ...(busy.includes(key) ? fresh : [])]);
      expectRisingPositions(own);
    }
    expect((await finished()).replayed).toBe(2000);
    await drained();
    expect(await stats()).toMatchObject({ refused: 0, bytes: 0 });
  },
);

test('what waits behind a replay that is being consumed may pass the limit, which then holds again', async () => {
  const { destination, name, admin, send, settle, change, replay, finished, drained } =
    await withHistory(nodes);
  await send('k', ...range(1, 100));
  await settle(100);
  await change({ maxMessages: 20 });
  await replay();
  const worker = await subscribeRaw(b, destination.filter());
  for (const n of range(101, 200)) {
    worker.acknowledge(await worker.message());
    await send('k', n);
  }
  await finished();
  await worker.end();
  expect(told(await settle(100))).toEqual(range(101, 200).map(String));
  await drained();

  const results = await adminOn(a).publish(
    range(1, 40).map((key) => ({ topic: destination.topic(key), payload: 'x' })),
  );
  expect(results.filter(({ status }) => status === 'stored')).toHaveLength(20);
  expect((await admin.stats(name)).messages).toBe(20);
});

test('a replay outlives the node that started it and had its deliveries, and then every node', async () => {
  const cluster = await startCluster();
  const [survivor, starter] = cluster.nodes;
  const { destination, name, send, settle, replay } = await withHistory(cluster.nodes, { partitions: 2 });
  await send('k', ...range(1, 6));
  await settle(6);
  await send('k', 7);
  const { id } = await replay();

  /** Settles two messages, and holds the third while the node is killed. */
  async function workUntilKilled(node) {
    const worker = await subscribeRaw(node, destination.filter());
    const messages = [await worker.message()];
    for (const _ of [1, 2]) {
      worker.acknowledge(messages.at(-1));
      messages.push(await worker.message());
    }
    await node.kill();
    return messages;
  }
  const [first, second] = [await workUntilKilled(starter), await workUntilKilled(survivor)];
  const heir = await cluster.addNode();
  await (await connect(heir)).publish(destination.topic('k'), 8);
  const last = await (await subscribe(heir, destination.filter())).inbox.take(4);

  expect([first, second, last].map(told)).toEqual([
    again(1, 2, 3),
    again(3, 4, 5),
    [...again(5, 6), '7', '8'],
  ]);
  expectRisingPositions([...first, ...second.slice(1), ...last.slice(1)]);
  expect(second[0].properties['seriatim-position']).toBe(first[2].properties['seriatim-position']);
  await eventually(async () =>
    expect(await adminOn(heir).replayProgress(name)).toMatchObject({ id, state: 'finished', replayed: 6 }),
  );
});

test('a replay that trimming overtakes says so, keeps its order, and loses nothing that waited', async () => {
  const { destination, send, settle, replay, finished, drained, events } = await withHistory(nodes, {
    history: { maxBytes: '1MB' },
  });
  const padded = (numbers) => numbers.map((n) => `${n}`.padEnd(10_000));
  await send('k', ...padded(range(1, 60)));
  await settle(60);
  expect(await replay()).toMatchObject({ total: 60, warnings: [] });
  for (let n = 61; n <= 260; n += 20) await send('k', ...padded(range(n, n + 19)));
  await eventually(async () =>
    expect(Number((await events({ key: 'k' })).find(({ payload }) => payload).payload)).toBeGreaterThan(61),
  );

  await send('k', 'end');
  const messages = await (await subscribe(b, destination.filter())).inbox.before(
    ({ text }) => text === 'end',
  );
  const replayed = messages.slice(0, -200).map(({ text }) => Number(text));
  expect(replayed.length).toBeLessThan(60);
  expect(replayed).toEqual(range(1, 60).filter((n) => replayed.includes(n)));
  expect(messages.slice(-200).map(({ text }) => Number(text))).toEqual(range(61, 260));
  expectRisingPositions(messages);
  expect(await finished()).toMatchObject({
    isOvertaken: true,
    replayed: replayed.length,
    warnings: [expect.stringMatching(/history/)],
  });
  expect(await metricOf(a, destination, 'group_replay_overtaken')).toBe(1);
  await drained();
});

test('removing the history during a replay ends the replay, and loses nothing that waited', async () => {
  const { destination, send, settle, replay, change, drained, stats } = await withHistory(nodes);
  await send('k', ...range(1, 5));
  await settle(5);
  await send('k', 6);
  await replay();
  await change({ history: undefined });
  await send('k', 'end');
  const messages = await (await subscribe(b, destination.filter())).inbox.before(
    ({ text }) => text === 'end',
  );
  expect(told(messages).filter((text) => !text.endsWith('again'))).toEqual(['6']);
  await drained();
  expect((await stats()).groups.default.replay?.state).not.toBe('running');
});

test('a group that is removed during its replay leaves nothing, and comes back without it', async () => {
  const { destination, name, admin, send, settle, replay, change, drained } = await withHistory(nodes);
  await send('k', 1, 2);
  await settle(2);
  await replay();
  await destination.until('k', 'ready');
  const settings = { ...(await admin.destination(name)), groups: { other: {} } };
  await admin.putDestination(name, settings, { force: true });
  await drained();
  await change({ groups: { other: {}, default: {} } });
  await expect(admin.replayProgress(name)).rejects.toMatchObject({ status: 404 });
  await send('k', 3);
  expect(told(await settle(1))).toEqual(['3']);
});
