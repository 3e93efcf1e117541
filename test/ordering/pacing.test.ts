import { setTimeout as sleep } from 'node:timers/promises';
import {
  createDestination,
  eventually,
  Inbox,
  range,
  startCluster,
  subscribe,
  subscribeRaw,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { adminOn, consumerOn, publishTo } from '../integrations/with-library.js';

const cluster = await startCluster();
const [a, b] = cluster.nodes;
const admin = adminOn(a);
const create = (group, settings) => createDestination(a, { groups: { default: group }, ...settings });
const groupOf = async ({ name }) => (await admin.stats(name)).groups.default;

// A busy machine makes deliveries later and never sooner, so these bounds hold on any.
const expectNoSooner = (times, startedAt, rate) =>
  expect(times.filter((time, index) => time - startedAt < (1000 * index) / rate - 5)).toEqual([]);

test.for([1, 3])(
  'a rate holds for consumers on all nodes together, with %i partitions',
  async (partitions) => {
    const destination = await create({ rate: 50 }, { partitions });
    const times = new Inbox();
    for (const node of [a, b]) await consumerOn(node, destination, () => times.push(performance.now()));
    const startedAt = performance.now();
    await publishTo(destination, range(1, 25), 1, 2);
    expectNoSooner(await times.take(50), startedAt, 50);
  },
);

test('a rate holds for HTTP consumers, and one that never waits still gets everything', async () => {
  const destination = await create({ rate: 50 });
  const startedAt = performance.now();
  await publishTo(destination, range(1, 20), 1);
  const times = [];
  await eventually(async () => {
    for (const { token } of await admin.claim(destination.name, { max: 100 })) {
      times.push(performance.now());
      await admin.ack(token);
    }
    return times.length === 20;
  });
  expectNoSooner(times, startedAt, 50);
});

test('maxInFlight counts MQTT and HTTP consumers on all nodes, and is whole again after a node is killed', async () => {
  const doomed = await cluster.addNode();
  const destination = await create({ maxInFlight: 5 });
  await publishTo(destination, range(1, 20), 1);
  const holder = await subscribeRaw(doomed, destination.filter(), { properties: { receiveMaximum: 3 } });
  await holder.packets.take(3);
  const pulled = await admin.claim(destination.name, { max: 10 });
  expect(pulled).toHaveLength(2);

  const heir = await subscribeRaw(b, destination.filter());
  await doomed.kill();
  const again = [await heir.message(), await heir.message(), await heir.message()];
  expect(again.map(({ properties }) => properties['seriatim-attempt'])).toEqual(['2', '2', '2']);
  expect(await admin.claim(destination.name, { max: 10 })).toEqual([]);
  await admin.ack(pulled[0].token);
  await heir.message();
  expect(await groupOf(destination)).toMatchObject({ inFlight: 5, backlog: 19 });
});

test('maxInFlight is reached and never passed under load, across partitions', async () => {
  const destination = await create({ maxInFlight: 7 }, { partitions: 3 });
  await publishTo(destination, range(1, 60), 1, 2, 3);
  let [working, most, done] = [0, 0, 0];
  async function work() {
    most = Math.max(most, ++working);
    await eventually(() => most >= 7);
    await sleep(2);
    [working, done] = [working - 1, done + 1];
  }
  await Promise.all([a, b].map((node) => consumerOn(node, destination, work)));
  await eventually(() => done === 180);
  expect(most).toBe(7);
});

test('a paused group gets nothing, through a change of its settings, until it is resumed', async () => {
  const settings = { groups: { default: {}, other: {} } };
  const destination = await createDestination(a, settings);
  const [consumer, other] = [
    await subscribe(b, destination.filter()),
    await subscribe(b, destination.filter('other')),
  ];
  await admin.pause(destination.name);
  await admin.putDestination(destination.name, {
    ...settings,
    topics: [destination.topic('#')],
    maxMessages: 9,
  });
  await publishTo(destination, ['k'], 1, 2);
  expect(await other.texts(2)).toEqual(['1', '2']);
  expect(await groupOf(destination)).toMatchObject({ paused: true, inFlight: 0, backlog: 2 });
  expect((await b.get('/metrics')).body).toContain(
    `seriatim_group_paused{destination="${destination.name}",group="default"} 1`,
  );
  await admin.resume(destination.name);
  expect(await consumer.texts(2)).toEqual(['1', '2']);
  await expect(admin.pause(destination.name, { group: 'nobody' })).rejects.toThrow('no group named nobody');
});

test.for([
  [{ rate: 0 }, {}, /rate: must be at least .* pause it/],
  [{ maxInFlight: 0 }, {}, /maxInFlight: must be at least 1/],
  [{ maxInFlight: 2 }, { partitions: 3 }, /at least the number of partitions, 3/],
  [{ importance: 5 }, {}, /no effect without a goal/],
  [{ goal: '0s' }, {}, /longer than 0/],
  [{ budget: 'nowhere' }, {}, /no such budget/],
  [{}, { ageing: '1s' }, /no effect without priority/],
  [{ routes: [{ to: 'nowhere' }] }, {}, /routes to nowhere, and there would be no such destination/],
  [{ routes: [{ to: 'x', reason: 'r' }] }, {}, /a success has no reason/],
  [{ routes: [{ to: 'x' }, { to: 'y', tag: 't' }] }, {}, /never taken, because route 0/],
])('%j with %j is refused, with the reason', async ([group, settings, reason]) => {
  await expect(create(group, settings)).rejects.toThrow(reason);
});
