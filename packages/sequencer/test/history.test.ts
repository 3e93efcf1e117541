import { range, seededRandom, startRedis } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { readHistory } from '../src/inspect/history.js';
import { loadScripts, reporting, VirtualPartition } from './virtual-partition.js';

const { client } = await startRedis({ appendonly: 'no', functions: 'allowed' });
const scripts = await loadScripts(client);
const hurried = await loadScripts(client, {
  historyReadsPerStep: 12,
  blocksPerCall: 2,
  sweepPerCall: 4,
  unindexedRecords: 100,
});
const random = seededRandom();
const pick = (...choices) => choices[random.below(choices.length)];

/** Every event that a query selects, through all its pages. The partitions stand for those of one destination. */
async function eventsOf(partitions, query = {}) {
  const destination = {
    ...{ name: 'orders', tag: 'tag', settings: partitions[0].settings, record: { shape: 1 } },
    partitions,
    partitionAt: (index) => partitions[index],
  };
  const events = [];
  let page = { next: undefined };
  do {
    page = await readHistory(destination, { limit: 500, withMessages: true, ...query, cursor: page.next });
    events.push(...page.items);
  } while (page.next);
  return events;
}

const nameOf = ({ message }) => JSON.parse(message.payload).name;
const describe = async (partition) => (await partition.ask(['overview']))[0].history;

async function settleAll(partition) {
  for (let claimed = await partition.claim(); claimed.length > 0; claimed = await partition.claim())
    await partition.run(reporting('default', ...claimed.map((delivery) => [delivery, 'settled'])));
}

/** Some messages are larger than a block. */
const padding = () => 'x'.repeat(pick(0, 0, 0, 10, 100, 1000, random.below(10) === 0 ? 40_000 : 0));

test.each([
  ['ids', scripts, { id: 'json:name' }],
  ['topics as keys', scripts, { key: 'topic' }],
  ['tiny steps', hurried, {}],
  ['ids and tiny steps', hurried, { id: 'json:name' }],
])(
  'a look-up gives the events that it selects, in order and each once, with %s',
  async (_, variant, more) => {
    const settings = { history: {}, ...more };
    const partitions = await Promise.all(range(1, 2).map(() => VirtualPartition.open(variant, settings)));
    const published = [];
    for (const round of range(1, 30)) {
      const index = random.below(2);
      const messages = range(0, random.below(20)).map((each) => ({
        key: `${index}:${pick('hot', 'hot', random.below(40))}`,
        name: `${round}.${each}`,
        padding: padding(),
      }));
      const offered = messages.map((message) => ({ ...message, topic: `t/${message.key}` }));
      await partitions[index].run(partitions[index].offer(offered));
      await settleAll(partitions[index]);
      published.push(...messages);
      // The index takes in the latest records after a second.
      const pause = pick(10, 10, 400);
      for (const partition of partitions) await partition.pass(pause);
    }

    const all = await eventsOf(partitions);
    const released = all.filter(({ type }) => type === 'released');
    expect(released.map(({ message }) => JSON.parse(message.payload))).toEqual(published);
    expect(released.map(({ key }) => key)).toEqual(published.map(({ key }) => (more.key ? `t/${key}` : key)));
    expect(all).toHaveLength(2 * published.length);
    for (const _ of range(1, 15)) {
      const sample = pick(...released);
      const [since, until] = [pick(undefined, pick(...all).at), pick(undefined, pick(...all).at)];
      const { key, id } = pick({}, { key: sample.key }, { id: sample.id });
      const query = { key, id, since, until, newestFirst: pick(true, false), limit: pick(7, 500) };
      const expected = all
        .filter((event) => event.at >= (since ?? 0) && event.at <= (until ?? event.at))
        .filter((event) => (id ? event.position === sample.position : event.key === (key ?? event.key)));
      const summary = (events) => events.map(({ type, key, position }) => `${type} ${key} ${position}`);
      expect(summary(await eventsOf(partitions, query)), JSON.stringify(query)).toEqual(
        summary(query.newestFirst ? expected.reverse() : expected),
      );
    }
  },
);

test.each([
  ['its own limits', scripts],
  ['tiny steps', hurried],
])('the oldest go first at the limit on size, and the index goes with them, with %s', async (_, variant) => {
  const partition = await VirtualPartition.open(variant, { history: { maxBytes: '200KB' } });
  const names = [];
  for (const round of range(1, 80)) {
    const messages = range(1, 30).map((each) => ({
      key: pick('hot', `${round}.${each}`),
      name: `${round}.${each}`,
      padding: padding(),
    }));
    await partition.run(partition.offer(messages));
    names.push(...messages.map(({ name }) => name));
    expect((await describe(partition)).bytes).toBeLessThanOrEqual(200 * 1024);
  }

  const kept = await eventsOf([partition]);
  expect(kept.map(nameOf)).toEqual(names.slice(-kept.length));
  expect(await describe(partition)).toMatchObject({ messages: kept.length });
  expect((await describe(partition)).bytes).toBeGreaterThan(100 * 1024);
  expect(await eventsOf([partition], { key: 'hot' })).toEqual(kept.filter(({ key }) => key === 'hot'));
  const lengthOf = (word) => client.hlen(partition.slot.keys.find((key) => key.endsWith(`:${word}`)));
  expect(await lengthOf('blocks')).toBeLessThanOrEqual(26);
  expect(await lengthOf('indexTails')).toBeLessThan(kept.length + 100);
});

test('events go when they are older than keep, and leave nothing behind', async () => {
  const partition = await VirtualPartition.open(scripts, { history: { keep: '1m' } });
  for (const name of ['old', 'new']) {
    await partition.run(partition.offer([{ key: 'k', name, padding: 'x'.repeat(20_000) }]));
    await settleAll(partition);
    await partition.pass(40_000);
  }
  expect((await eventsOf([partition])).map(({ type }) => type)).toEqual(['released', 'settled']);

  await partition.pass(40_000);
  expect(await partition.stored()).toEqual(['state']);
  await partition.run(partition.offer([{ key: 'k', name: 'later' }]));
  expect((await eventsOf([partition], { key: 'k' })).map(nameOf)).toEqual(['later']);
});

test('turning history off deletes it, and turning it on again starts afresh', async () => {
  const settings = { mode: 'standard', sequence: 'json:sequence' };
  const partition = await VirtualPartition.open(hurried, { ...settings, history: {} });
  const message = (sequence) => ({ key: 'k', sequence, name: sequence, padding: 'x'.repeat(50_000) });
  await partition.run(partition.offer([1, 2, 4].map(message)));
  await partition.batch('node', [
    partition.configure(settings),
    partition.configure({ ...settings, history: {} }),
    partition.offer([message(3)]),
  ]);
  await partition.catchUp();
  expect((await eventsOf([partition], { key: 'k' })).map(nameOf)).toEqual([3, 4]);

  await partition.change(settings);
  await settleAll(partition);
  expect(await partition.stored()).toEqual(['keys', 'state']);
});

test('a held message keeps its publisher and its wait', async () => {
  const settings = { mode: 'standard', sequence: 'json:sequence', history: {} };
  const partition = await VirtualPartition.open(scripts, settings);
  await partition.run(partition.offer([{ key: 'k', sequence: 2 }]));
  await partition.pass(1500);
  await partition.run(partition.offer([{ key: 'k', sequence: 1 }]));
  expect(await eventsOf([partition])).toMatchObject([
    { sequence: 1, clientId: 'publisher', heldMs: 0 },
    { sequence: 2, clientId: 'publisher', heldMs: 1500, acceptedAt: partition.now - 1500 },
  ]);
  await settleAll(partition);
  expect(await partition.stored()).not.toContain('senders');
});

test('a conflict comes before the dead letter that it causes', async () => {
  const settings = { mode: 'standard', sequence: 'json:sequence', history: {} };
  const partition = await VirtualPartition.open(scripts, settings);
  for (const name of ['one', 'other'])
    await partition.run(partition.offer([{ key: 'k', sequence: 1, name }]));
  expect((await eventsOf([partition])).map(({ type }) => type)).toEqual([
    'released',
    'conflict',
    'dead-letter',
  ]);
});
