import { range, seededRandom, startRedis } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { partitionSettings } from '../src/partition/partition-settings.js';
import { loadScripts, readRuns, reporting, START_MS, VirtualPartition } from './virtual-partition.js';

const { client } = await startRedis({ appendonly: 'no', functions: 'allowed' });
const scripts = await loadScripts(client);
const farSighted = await loadScripts(client, { bookAheadMs: 60_000 });

const keys = (count, fields = {}) => range(1, count).map((number) => ({ key: `k${number}`, ...fields }));

async function open(group, messages, { from = scripts, ...settings } = {}) {
  const partition = await VirtualPartition.open(from, { groups: { default: group }, ...settings });
  await partition.run(partition.offer(messages));
  return partition;
}

/** Each delivery with its seat, and its moment in seconds from the start. */
async function claim(partition, node, room, roster = false) {
  const { results, bodies } = await partition.batch(node, [
    ['claim', { group: 'default', room, runLength: 1, consumers: 1, roster }],
  ]);
  const { waitMs = 0, intervalMs = 0, seats = [] } = results[0].terms ?? {};
  return readRuns(results[0], bodies).map(([delivery], index) => ({
    ...delivery,
    node,
    seat: seats[index],
    at: Math.round(partition.now - START_MS + waitMs + index * intervalMs) / 1000,
  }));
}

const report = (partition, { node, key, position, attempt }, outcome = 'settled') =>
  partition.batch(node, [reporting('default', [{ key, position, attempt }, outcome])]);

test('100 messages at 10 a second go at 0.0, 0.1 … 9.9', async () => {
  const partition = await open({ rate: 10 }, keys(100));
  const moments = [];
  for (let step = 0; step < 250; step++, await partition.pass(43))
    for (const { at } of await claim(partition, `node-${step % 3}`, 100)) moments.push(at);
  expect(moments).toEqual(range(0, 99).map((tenths) => tenths / 10));
});

test('three nodes that ask for 10, 30 and 15 seconds get 0-10, 10-40 and 40-55', async () => {
  const partition = await open({ rate: 10 }, keys(600), { from: farSighted });
  const spans = [];
  for (const [node, seconds] of Object.entries({ a: 10, b: 30, c: 15 })) {
    const booked = await claim(partition, node, seconds * 10);
    spans.push([booked[0].at, booked.at(-1).at]);
  }
  expect(spans).toEqual([
    [0, 9.9],
    [10, 39.9],
    [40, 54.9],
  ]);
});

test('time that a paced group did not use is not saved up', async () => {
  const partition = await open({ rate: 10 }, keys(100));
  await claim(partition, 'a', 1);
  await partition.pass(60_000);
  expect((await claim(partition, 'a', 100)).map(({ at }) => at)).toEqual([60, 60.1]);
});

test('the partitions of a paced group take their moments in turn', async () => {
  const moments = [];
  for (const index of range(0, 3)) {
    const partition = await open({ rate: 10 }, keys(3), { from: farSighted, partitions: 4 });
    await partition.run([
      'configure',
      2,
      partitionSettings({ settings: partition.settings, shape: 1 }, false, index),
    ]);
    moments.push(...(await claim(partition, 'a', 3)).map(({ at }) => at));
  }
  expect(moments.sort((a, b) => a - b)).toEqual(range(0, 11).map((tenths) => tenths / 10));
});

test('a partition keeps a moment that a key waited for, until the next partition has its own', async () => {
  const partition = await open({ rate: 1 }, keys(100), { partitions: 2 });
  const counts = [];
  await partition.pass(2500);
  for (const _ of range(1, 6)) {
    counts.push((await claim(partition, 'poller', 100)).length);
    await partition.pass(1000);
  }
  expect(counts).toEqual([1, 0, 1, 0, 1, 0]);
});

test('a higher priority goes first, and a key that has waited long enough overtakes it', async () => {
  const partition = await open({}, [{ key: 'old' }], { priority: 'json:priority', ageing: '1s' });
  const offer = (key, priority) => partition.run(partition.offer([{ key, priority }]));
  await partition.pass(2500);
  await offer('two', 2);
  await offer('three', 3);
  await offer('nine', 9);
  await offer('none');
  expect((await partition.claim()).map(({ key }) => key)).toEqual(['nine', 'three', 'old', 'two', 'none']);
});

test('a limit does not let one node starve the sticky keys of another', async () => {
  const partition = await open(
    { sticky: true, maxInFlight: 1 },
    range(1, 10).flatMap(() => keys(2)),
  );
  const roster = [0, 1, 1, false, false, [[1, 1, 5]]];
  for (const node of ['b', 'a']) await report(partition, (await claim(partition, node, 5, roster))[0]);
  const nodes = [];
  for (const _ of range(1, 6)) {
    const [next] = [...(await claim(partition, 'a', 5, roster)), ...(await claim(partition, 'b', 5, roster))];
    nodes.push(next.node);
    await report(partition, next);
  }
  expect(nodes).toEqual(['b', 'a', 'b', 'a', 'b', 'a']);
});

test('whatever the settings, and as they change, keys keep order and limits, and all drains', async () => {
  const random = seededRandom();
  const pick = (...choices) => choices[random.below(choices.length)];
  const someSettings = () => ({
    priority: pick(undefined, 'json:priority'),
    groups: {
      default: {
        sticky: pick(false, true),
        preferLocal: pick(false, true),
        maxInFlight: pick(undefined, 1, 4),
        rate: pick(undefined, 200),
        backoff: '5ms',
        maxAttempts: 1000,
      },
    },
  });
  for (const _ of range(1, 12)) {
    const partition = await VirtualPartition.open(scripts, someSettings());
    const [sent, settled, boundTo] = [new Map(), new Map(), new Map()];
    let [held, revision, lastNode, settings] = [[], 1, 0, partition.settings];
    const newNode = () => ({
      name: `node-${++lastNode}`,
      priority: pick(0, 0, 1),
      weight: pick(1, 3),
      isWeighted: pick(false, true),
    });
    const nodes = range(1, 3).map(newNode);

    async function claimFor({ name, priority, weight, isWeighted }) {
      const { sticky, maxInFlight = Infinity } = settings.groups.default;
      const roomOf = (seat) => 2 - held.filter((each) => each.node === name && each.seat === seat).length;
      const seats = sticky ? [1, 2].map((seat) => [seat, weight, roomOf(seat)]) : [];
      const got = await claim(partition, name, sticky ? roomOf(1) + roomOf(2) : 3, [
        priority,
        weight,
        weight,
        false,
        isWeighted,
        seats,
      ]);
      for (const delivery of got) {
        const { key, seat } = delivery;
        expect(held.map((each) => each.key)).not.toContain(key);
        expect(delivery.name).toBe((settled.get(key) ?? 0) + 1);
        held.push(delivery);
        expect(held.length).toBeLessThanOrEqual(maxInFlight);
        if (!sticky) continue;
        expect(roomOf(seat)).toBeGreaterThanOrEqual(0);
        // A standby's keys are taken from it.
        const [node, oldSeat] = boundTo.get(key) ?? [];
        if (nodes.some((each) => each.name === node && each.priority === 1))
          expect([name, seat]).toEqual([node, oldSeat]);
        boundTo.set(key, [name, seat]);
      }
    }
    async function finish(delivery, outcome) {
      held = held.filter((each) => each !== delivery);
      if (outcome === 'settled') settled.set(delivery.key, delivery.name);
      await report(partition, delivery, outcome);
    }
    const steps = {
      async offer() {
        const key = `k${random.below(8)}`;
        sent.set(key, (sent.get(key) ?? 0) + 1);
        await partition.run(partition.offer([{ key, name: sent.get(key), priority: random.below(10) }]));
      },
      claim: () => claimFor(pick(...nodes)),
      finish: () =>
        held.length > 0 && finish(pick(...held), pick('settled', 'settled', 'refused', 'returned')),
      pass: () => partition.pass(random.below(80)),
      async kill() {
        const [{ name }] = nodes.splice(random.below(3), 1, newNode());
        held = held.filter(({ node }) => node !== name);
        await partition.reap(name);
      },
      async change() {
        settings = (await VirtualPartition.open(scripts, someSettings())).settings;
        boundTo.clear();
        await partition.run(['configure', ++revision, partitionSettings({ settings, shape: 1 }, false)]);
      },
    };
    for (const _ of range(1, 200))
      await steps[
        random.below(30) === 0 ? pick('kill', 'change') : pick('offer', 'claim', 'claim', 'finish', 'pass')
      ]();

    for (let round = 0; (await partition.counters()).messages > 0; round++) {
      expect(round).toBeLessThan(300);
      for (const node of nodes) await claimFor(node);
      for (const delivery of held) await finish(delivery, 'settled');
      await partition.pass(150);
    }
    expect(settled).toEqual(sent);
    for (const { name } of nodes) await partition.reap(name);
    expect(await partition.stored()).toEqual(['state']);
  }
});
