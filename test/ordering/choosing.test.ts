import { createConnection } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { spread } from '@seriatim/store';
import {
  connect,
  createDestination,
  eventually,
  Inbox,
  range,
  startCluster,
  startRelay,
  subscribe,
  subscribeRaw,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import { adminOn, consumerOn, publishTo } from '../integrations/with-library.js';

const cluster = await startCluster();
const [a, b] = cluster.nodes;
const admin = adminOn(a);
const create = (group, settings) =>
  createDestination(a, { key: 'topic:1', groups: { default: group }, ...settings });
const drained = ({ name }) => eventually(async () => (await admin.stats(name)).messages === 0);

/** Consumers that say what they get, as `{ name, key }`. */
function pool(destination) {
  const got = new Inbox();
  const join = (name, node, options, work = () => {}) =>
    consumerOn(
      node,
      destination,
      (delivery) => {
        got.push({ name, key: delivery.key });
        return work(delivery);
      },
      options,
    );
  const count = async (total) => {
    const counts = {};
    for (const { name } of await got.take(total)) counts[name] = (counts[name] ?? 0) + 1;
    return counts;
  };
  return { got, join, count };
}

async function trickle(destination, count) {
  const publisher = await connect(a);
  for (const key of range(1, count)) await publisher.publish(destination.topic(key), 'x');
}

describe('choosing a consumer', () => {
  test('the highest priority takes all, even when it is full, and standbys take over as it goes', async () => {
    const doomed = await cluster.addNode();
    const destination = await create({}, { partitions: 2 });
    const { join, count } = pool(destination);
    await join('last', a, { priority: -1 });
    await join('plain', b);
    const second = await join('second', b, { priority: 1 });
    await join('first', doomed, { priority: 2, concurrency: 1 }, () => sleep(1));
    await publishTo(destination, range(1, 30), 1);
    expect(await count(30)).toEqual({ first: 30 });
    await drained(destination);

    await doomed.kill();
    await publishTo(destination, range(1, 30), 2);
    expect(await count(30)).toEqual({ second: 30 });
    await second.drain();
    await publishTo(destination, range(1, 30), 3);
    expect(await count(30)).toEqual({ plain: 30 });
  });

  test('subscribing again changes the priority, and a bad one is refused with the reason', async () => {
    const destination = await create({});
    const [rising, other] = [
      await subscribe(a, destination.filter()),
      await subscribe(b, destination.filter()),
    ];
    await rising.subscribe(destination.filter(), 1, { 'seriatim-priority': '5' });
    await publishTo(destination.on(b), range(1, 10), 1);
    await rising.inbox.take(10);
    expect(other.inbox.waiting).toEqual([]);
    await expect(consumerOn(a, destination, () => {}, { weight: 0 })).rejects.toThrow('from 1 to 1000');
    await expect(consumerOn(a, destination, () => {}, { priority: 'high' })).rejects.toThrow(
      'a whole number',
    );
  });

  test('weights share the work in proportion, within a node and between nodes', async () => {
    const destination = await create({});
    const { join, count } = pool(destination);
    await join('one', a);
    await join('three', a, { weight: 3 });
    await join('six', b, { weight: 6 });
    await trickle(destination, 500);
    const { one, three, six } = await count(500);
    // A consumer that a busy machine holds up loses some weight for a while.
    expect([one / 50, three / 150, six / 300]).toSatisfy((shares) =>
      shares.every((share) => share > 0.7 && share < 1.5),
    );
  });

  test('under a backlog a weight scales the window', async () => {
    const destination = await create({ prefetch: 12 });
    const { join, count } = pool(destination);
    const hold = () => new Promise(() => {});
    await admin.pause(destination.name);
    await join('heavy', b, { weight: 4 }, hold);
    await eventually(async () => (await admin.stats(destination.name)).groups.default.consumers === 1);
    await join('light', a, { weight: 1 }, hold);
    await publishTo(destination, range(1, 50), 1);
    await admin.resume(destination.name);
    expect(await count(15)).toEqual({ heavy: 12, light: 3 });
  });

  test.for([
    ['failing', () => Promise.reject(new Error('broken'))],
    ['slow', () => sleep(400)],
  ])('a %s consumer gets less than its weight', async ([, work]) => {
    const destination = await create({ backoff: '1ms', maxAttempts: 100, prefetch: 500, rate: 300 });
    const { got, join, count } = pool(destination);
    await join('good', a, { weight: 1 });
    await join('bad', b, { weight: 1 }, work);
    await publishTo(destination, range(1, 500), 1);
    await got.take(300);
    const { good, bad = 0 } = await count(200);
    expect(bad).toBeLessThan(good / 2);
  });

  test('a sticky key stays with its consumer as others come, and moves when that one goes', async () => {
    const destination = await create({ sticky: true }, { partitions: 2 });
    const { got, join } = pool(destination);
    const keys = range(1, 40);
    const ownersOf = async (...payloads) => {
      await publishTo(destination, keys, ...payloads);
      const seen = await got.take(keys.length * payloads.length);
      await drained(destination);
      return keys.map((key) =>
        [...new Set(seen.filter((each) => each.key === String(key)).map(({ name }) => name))].join(),
      );
    };
    const leaver = await join('x', a, { concurrency: 2 });
    await join('y', a, { concurrency: 2 });
    await join('z', b, { concurrency: 2 });
    const owners = await ownersOf(1, 2, 3);
    expect(new Set(owners)).toEqual(new Set(['x', 'y', 'z']));
    await join('newcomer', b);
    expect(await ownersOf(4, 5)).toEqual(owners);

    await leaver.drain();
    const after = await ownersOf(6, 7);
    expect(
      after.map((name, at) => (owners[at] === 'x' ? /^(y|z|newcomer)$/.test(name) && 'x' : name)),
    ).toEqual(owners);
  });

  test('a sticky consumer that was full is given its keys in every partition once it has room', async () => {
    const destination = await create({ sticky: true }, { partitions: 2 });
    const { got, join } = pool(destination);
    const [held, other] = [0, 1].map((index) => range(1, 20).find((key) => spread(`${key}`, 2) === index));
    const finishes = new Inbox();
    await join('bound', b, { concurrency: 1 }, (delivery) =>
      delivery.text() === 'hold' ? new Promise((finish) => finishes.push(finish)) : undefined,
    );
    await publishTo(destination, [other], 'bind');
    await drained(destination);
    await publishTo(destination, [held], 'hold');
    const finish = await finishes.next();
    await join('idle', b);
    await eventually(async () => (await admin.stats(destination.name)).groups.default.consumers === 2);
    finish();
    await drained(destination);
    await publishTo(destination, [other], 'again');
    expect(await got.take(3)).toEqual([other, held, other].map((key) => ({ name: 'bound', key: `${key}` })));
  });

  test("the publishing node's consumer is preferred while it has room", async () => {
    const destination = await create({ preferLocal: true });
    const local = await subscribeRaw(a, destination.filter(), { properties: { receiveMaximum: 6 } });
    const remote = await subscribe(b, destination.filter());
    await eventually(async () => (await admin.stats(destination.name)).groups.default.consumers === 2);
    await trickle(destination, 10);
    expect((await local.packets.take(6)).map(({ topic }) => topic)).toEqual(
      range(1, 6).map((key) => destination.topic(key)),
    );
    await remote.inbox.take(4);
  });
});

test('an urgent key goes first, its messages keep their order, and a bad priority is a dead letter', async () => {
  const destination = await create({}, { priority: 'json:p' });
  const publisher = await connect(a);
  await publisher.publishAll(destination.topic('plain'), [{ n: 1 }, { n: 2, p: 9 }]);
  await publisher.publishAll(destination.topic('urgent'), [
    { n: 3, p: '7' },
    { n: 4, p: 7 },
  ]);
  await expect(publisher.publish(destination.topic('bad'), { p: 10 })).rejects.toThrow();
  const consumer = await subscribe(b, destination.filter(), { properties: { receiveMaximum: 1 } });
  expect(await consumer.numbers(4)).toEqual([3, 4, 1, 2]);
  expect(await destination.deadLetters()).toMatchObject([{ detail: 'the priority json:p is above 9: 10' }]);
});

test.for([
  ['10ms', [1, 2]],
  ['1h', [2, 1]],
])('with an ageing of %s, a key that has waited and an urgent one go as %j', async ([ageing, order]) => {
  const destination = await create({}, { priority: 'json:p', ageing });
  const publisher = await connect(a);
  await publisher.publish(destination.topic('plain'), { n: 1 });
  await sleep(150);
  await publisher.publish(destination.topic('urgent'), { n: 2, p: 9 });
  const consumer = await subscribe(b, destination.filter(), { properties: { receiveMaximum: 1 } });
  expect(await consumer.numbers(2)).toEqual(order);
});

describe('node weights', () => {
  const askAgent = ({ agentPort }) => text(createConnection({ host: '127.0.0.1', port: agentPort }));

  test('add up to 64, and are 0 for a node that drains or misses its delay goal', async () => {
    const own = await startCluster({
      args: ['--agent-port', '0', '--drain-timeout', '20s', '--node-delay-goal', '1h'],
    });
    const [staying, leaving] = own.nodes;
    const relay = await startRelay(own.redis);
    const slow = await own.addNode({ redis: relay, args: ['--node-delay-goal', '1ms'] });
    relay.delay(20);
    const weights = async () =>
      Object.fromEntries((await adminOn(staying).nodes().all()).map(({ id, weight }) => [id, weight]));
    await eventually(async () => {
      const now = await weights();
      expect([now[staying.id] + now[leaving.id], now[slow.id], now[leaving.id] > 0]).toEqual([64, 0, true]);
    });

    const destination = await createDestination(staying);
    const holder = await subscribeRaw(leaving, destination.filter());
    await publishTo(destination, ['k'], 1);
    const held = await holder.message();
    const stopping = leaving.stop();
    await eventually(async () =>
      expect(await weights()).toEqual({ [staying.id]: 64, [leaving.id]: 0, [slow.id]: 0 }),
    );
    expect(await Promise.all([staying, leaving].map(askAgent))).toEqual(['100%\n', '0%\n']);
    holder.acknowledge(held);
    await stopping;
  });
});
