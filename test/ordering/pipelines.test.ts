import { setTimeout as sleep } from 'node:timers/promises';
import { outcome } from '@seriatim/client';
import { spread } from '@seriatim/store';
import {
  connect,
  createDestination,
  eventually,
  Inbox,
  NUMBERED,
  numbered,
  range,
  startCluster,
  startNode,
  startRedis,
  startRedisCluster,
  startRelay,
  subscribe,
  subscribeRaw,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { adminOn, consumerOn, publishTo } from '../integrations/with-library.js';

const [a, b] = (await startCluster()).nodes;
const admin = adminOn(a);
const stage = (group = {}, settings = {}, node = a) =>
  createDestination(node, { key: 'topic:1', groups: { default: group }, ...settings });
const change = (destination, group, settings) =>
  adminOn(destination.node).putDestination(destination.name, {
    topics: [destination.topic('#')],
    key: 'topic:1',
    groups: { default: group },
    ...settings,
  });

test('a tag picks the route, and the next stage gets the key, the number, the new payload and their origin', async () => {
  const [large, small] = [await stage({}, { key: 'json:absent' }), await stage()];
  const first = await stage(
    { ack: 'explicit', routes: [{ tag: 'large', to: large.name }, { to: small.name }] },
    NUMBERED,
  );
  await consumerOn(a, first, (each) =>
    each.json().n === 2 ? outcome({ tag: 'large', payload: Buffer.from([255, 0]) }) : undefined,
  );
  const properties = {
    messageExpiryInterval: 500,
    userProperties: { own: 'kept', 'seriatim-from': 'forged' },
  };
  await (await connect(b)).publishAll(first.topic('k'), numbered(3, 2, 1), { properties });

  const message = await (await subscribe(b, large.filter())).inbox.next();
  expect(message.packet).toMatchObject({ topic: first.topic('k'), payload: Buffer.from([255, 0]) });
  expect(message.packet.properties.messageExpiryInterval).toBeGreaterThan(400);
  expect(message.properties).toMatchObject({
    own: 'kept',
    'seriatim-key': 'k',
    'seriatim-sequence': '2',
    'seriatim-from': `${first.name}/default`,
    'seriatim-hops': '1',
    'seriatim-tag': 'large',
  });
  expect(await (await subscribe(b, small.filter())).numbers(2)).toEqual([1, 3]);
  await eventually(async () =>
    expect(await first.stats()).toMatchObject({
      messages: 0,
      bytes: 0,
      accepted: 3,
      settled: 3,
      handedOver: 3,
      groups: { default: { routed: { [large.name]: 1, [small.name]: 2 } } },
    }),
  );
});

test('a PUBACK can carry a tag, and HTTP a tag and a payload; a success that no route takes ends there', async () => {
  const next = await stage();
  const first = await stage({ routes: [{ tag: 'on', to: next.name }] });
  await publishTo(first, ['k'], 'ends', 'by http', 'by puback');
  await admin.ack((await admin.claim(first.name))[0].token);
  const [{ token }] = await admin.claim(first.name);
  await expect(admin.ack(token, { tag: '' })).rejects.toThrow('a tag is 1 to 200 characters');
  await admin.ack(token, { tag: 'on', payload: { new: true } });
  await consumerOn(b, first, () => outcome({ tag: 'on' }));
  expect(await (await subscribe(b, next.filter())).texts(2)).toEqual(['{"new":true}', 'by puback']);
});

test('a failure goes by its reason at once, and otherwise when its attempts are used up', async () => {
  const [declined, rest] = [await stage(), await stage()];
  const routes = [
    { on: 'failure', reason: 'declined', to: declined.name },
    { on: 'failure', to: rest.name },
  ];
  const first = await stage({ maxAttempts: 3, backoff: '1ms', routes });
  const tried = new Inbox();
  await consumerOn(a, first, (each) => {
    tried.push(each.text());
    if (each.text() !== 'fine') throw new Error(each.text());
  });
  await publishTo(first, ['k'], 'declined: no funds', 'down', 'fine');
  expect(await tried.take(5)).toEqual(['declined: no funds', 'down', 'down', 'down', 'fine']);
  for (const [target, reason] of [
    [declined, 'declined: no funds'],
    [rest, 'down'],
  ])
    expect((await (await subscribe(b, target.filter())).inbox.next()).properties['seriatim-reason']).toBe(
      reason,
    );
});

test('a loop ends in a dead letter at the hop limit, even when the destination is full, and can be redriven', async () => {
  const loop = await stage();
  await change(loop, { routes: [{ to: loop.name }] }, { maxHops: 3, maxMessages: 1, key: 'json:key' });
  await publishTo(loop, ['t'], { key: 'k' });
  const seen = new Inbox();
  await consumerOn(b, loop, ({ properties }) => seen.push(properties['seriatim-hops']));
  expect(await seen.take(4)).toEqual([undefined, '1', '2', '3']);
  await eventually(async () =>
    expect(await loop.deadLetters()).toMatchObject([{ key: 'k', reason: 'looped', group: 'default' }]),
  );
  await admin.redrive(loop.name);
  expect(await seen.take(4)).toEqual(['0', '1', '2', '3']);
});

test('a full or missing next stage makes hand-overs wait, says why, and loses nothing', async () => {
  const next = await stage({}, { maxMessages: 1 });
  const first = await stage({ routes: [{ to: next.name }] });
  await subscribe(a, first.filter());
  await publishTo(first, ['k'], 1, 2, 3);
  const waitsFor = (lastError) =>
    eventually(async () =>
      expect((await first.key('k')).groups['$hand-over']).toMatchObject({ backlog: 2, lastError }),
    );
  await waitsFor(`the destination ${next.name} is full`);
  await expect(admin.deleteDestination(next.name, { force: true })).rejects.toThrow(`routes to ${next.name}`);
  await expect(change(next, {}, NUMBERED)).rejects.toThrow('must be fifo');

  await change(first, {});
  await admin.deleteDestination(next.name, { force: true });
  await waitsFor(`there is no fifo destination named ${next.name}`);
  await change(next, {});
  expect(await (await subscribe(b, next.filter())).texts(2)).toEqual(['2', '3']);
});

test('a key that its next stage refuses does not fill this one for the others', async () => {
  const next = await stage({}, { maxMessages: 1 });
  const first = await stage({ routes: [{ to: next.name }] }, { maxMessages: 10 });
  await subscribe(a, first.filter());
  const publish = async (key) =>
    (await a.api('POST', '/publish', { topic: first.topic(key), payload: 'x' })).status < 300;
  for (const _ of range(1, 12)) {
    await publish('stuck');
    await eventually(async () => (await first.stats()).groups.default.backlog === 0);
  }
  expect(await publish('other')).toBe(true);
});

test('a tag picks the route for a message that went out in a run before there were routes', async () => {
  const next = await stage();
  const group = { ack: 'explicit', inFlightPerKey: 2 };
  const first = await stage(group);
  await publishTo(first, ['k'], 1, 2);
  const leaver = await subscribeRaw(a, first.filter());
  await leaver.packets.take(2);
  await leaver.end();
  await change(first, { ...group, routes: [{ tag: 'on', to: next.name }] });
  await consumerOn(a, first, () => outcome({ tag: 'on' }));
  expect(await (await subscribe(b, next.filter())).texts(2)).toEqual(['1', '2']);
});

test("a key's finish is estimated by the routes that there are now", async () => {
  const next = await stage();
  const first = await stage({ routes: [{ to: next.name }] });
  const consumer = await subscribeRaw(a, first.filter());
  await publishTo(first, ['k'], 1);
  consumer.acknowledge(await consumer.message());
  await eventually(async () => (await first.stats()).handedOver === 1);
  await change(first, { goal: '1s' });
  await publishTo(first, ['k'], 2);
  expect((await admin.stages(first.name, 'k')).finishesInMs).not.toBeNull();
});

/** Two stages, and a hand-over of `key` whose node is cut off just before it sends `request`. */
async function interruptedAt(request, key, nodeTimeout) {
  const redis = await startRedis();
  const [relay, otherRelay] = [await startRelay(redis), await startRelay(redis)];
  const [carrier, other] = await Promise.all([
    startNode({ redis: relay, nodeTimeout }),
    startNode({ redis: otherRelay, nodeTimeout: '30s' }),
  ]);
  const next = await stage({}, {}, carrier);
  const first = await stage({ routes: [{ to: next.name }] }, {}, carrier);
  await subscribe(carrier, first.filter());
  otherRelay.freeze();
  await Promise.all([relay.dropRequest(request).then(relay.cut), publishTo(first, [key], 1)]);
  otherRelay.restore();
  return { relay, carrier, first: first.on(other), next: next.on(other) };
}

test('a hand-over that is taken over is not repeated, although its key has moved to another partition', async () => {
  const key = range(1, 20).find((each) => spread(`${each}`, 2) === 1);
  const { carrier, first, next } = await interruptedAt(/\xaahandedOver/, key, '3s');
  await carrier.kill();
  await subscribe(next.node, next.filter());
  await eventually(async () => expect(await next.stats()).toMatchObject({ settled: 1 }));
  await change(next, {}, { partitions: 2 });
  await eventually(async () => expect(await first.stats()).toMatchObject({ messages: 0, handedOver: 1 }));
  expect(await next.stats()).toMatchObject({ accepted: 1 });
});

test('a hand-over waits if its target leaves fifo mode while it is on its way', async () => {
  const { relay, carrier, first, next } = await interruptedAt(/hop:destination/, 'k', '30s');
  await change(first, {});
  await change(next, {}, NUMBERED);
  relay.restore();
  await eventually(async () =>
    expect((await first.key('k')).groups['$hand-over'].lastError).toBe(
      `there is no fifo destination named ${next.name}`,
    ),
  );
  expect((await carrier.get('/readyz')).status).toBe(200);
});

test("the API shows a key's stage, and estimates its finish from recent stage times", async () => {
  const last = await stage();
  const middle = await stage({ routes: [{ to: last.name }] });
  const first = await stage({ routes: [{ to: middle.name }] });
  await publishTo(first, ['scout'], 1);
  expect(await admin.stages(first.name, 'scout')).toMatchObject({ stage: first.name, finishesInMs: null });
  await subscribe(a, first.filter());
  const slow = await subscribeRaw(a, middle.filter());
  await consumerOn(b, last, () => sleep(200));
  slow.acknowledge(await slow.message());
  await eventually(async () =>
    expect(await admin.stages(first.name, 'scout')).toMatchObject({ stage: null, finishesInMs: 0 }),
  );

  await publishTo(first, ['k'], 1);
  await slow.message();
  const { stages, finishesInMs } = await eventually(async () => {
    const progress = await admin.stages(first.name, 'k');
    expect(progress.stage).toBe(middle.name);
    return progress;
  });
  expect(stages.map(({ messages }) => messages)).toEqual([0, 1, 0]);
  expect(stages[2].delayMs).toBeGreaterThanOrEqual(199);
  expect(finishesInMs).toBeGreaterThanOrEqual(stages[2].delayMs);
  expect(finishesInMs).toBeLessThanOrEqual(stages[1].delayMs + stages[2].delayMs);
});

test('hand-overs happen once and in order, across shards, while the nodes that carry them are killed', async () => {
  const redis = await startRedisCluster();
  // Only the doomed need a short lease. On a busy machine, `home` could lose one while it publishes.
  const [home, ...doomed] = await Promise.all(
    ['30s', '2s', '2s'].map((nodeTimeout) => startNode({ redis, nodeTimeout })),
  );
  const last = await stage({}, { partitions: 3 }, home);
  const first = await stage({ routes: [{ to: last.name }] }, { partitions: 4 }, home);
  const [keys, payloads] = [range(1, 40), range(1, 100)];
  await publishTo(first, keys, ...payloads);
  const consumer = await subscribe(home, last.filter());
  await subscribe(home, first.filter());
  const got = [];
  for (const node of doomed) {
    got.push(...(await consumer.inbox.take(500)));
    await node.kill();
  }
  got.push(...(await consumer.inbox.take(3000)));
  for (const key of keys)
    expect(got.filter(({ topic }) => topic === first.topic(key)).map(({ text }) => Number(text))).toEqual(
      payloads,
    );
  await eventually(async () => expect(await first.stats()).toMatchObject({ messages: 0, handedOver: 4000 }));
  expect(await last.stats()).toMatchObject({ accepted: 4000 });
});
