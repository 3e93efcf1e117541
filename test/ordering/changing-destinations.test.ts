import {
  connect,
  createDestination,
  eventually,
  NUMBERED,
  numbered,
  range,
  startCluster,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const cluster = await startCluster();
const [a, b] = cluster.nodes;

const change = (destination, settings, query = '') =>
  b.api('PUT', destination.path + query, { topics: [destination.topic('#')], ...settings });
const drained = (destination) => eventually(async () => (await destination.stats()).messages === 0);

test.for([{ mode: 'fifo', sequence: undefined }, { key: 'topic' }, { partitions: 3 }])(
  '%j is refused until the destination is drained',
  async (changed) => {
    const destination = await createDestination(a, NUMBERED);
    await (await connect(a)).publishAll(destination.topic('k'), numbered(1));
    expect(await change(destination, { ...NUMBERED, ...changed })).toMatchObject({
      status: 409,
      body: { detail: expect.stringContaining(Object.keys(changed)[0]) },
    });
    await subscribe(b, destination.filter());
    await drained(destination);
    expect((await change(destination, { ...NUMBERED, ...changed })).status).toBe(200);
  },
);

test('keys keep their next numbers, and rising positions, when the partitions change', async () => {
  const destination = await createDestination(a, NUMBERED);
  const [publisher, worker] = [await connect(a), await subscribe(b, destination.filter())];
  let highest = 0;
  for (const [round, partitions] of [5, 2, 1].entries()) {
    await Promise.all(
      range(1, 600).map((key) => publisher.publish(destination.topic(`k${key}`), { n: round + 1 })),
    );
    const positions = (await worker.inbox.take(600)).map(({ properties }) =>
      Number(properties['seriatim-position']),
    );
    expect(Math.min(...positions)).toBeGreaterThan(highest);
    highest = Math.max(...positions);
    await drained(destination);
    expect((await change(destination, { ...NUMBERED, partitions })).status).toBe(200);
  }
  expect(await destination.stats()).toMatchObject({ rememberedKeys: 600, duplicates: 0 });
});

test('changes of shape while a publisher is at work lose and reorder nothing', async () => {
  const destination = await createDestination(a, NUMBERED);
  const [publisher, worker] = [await connect(a), await subscribe(b, destination.filter())];
  let [changes, sent] = [0, 0];
  const changing = eventually(async () => {
    if ((await change(destination, { ...NUMBERED, partitions: 2 + (changes % 3) })).status === 200) changes++;
    return changes === 6;
  });
  while (changes < 6) {
    await publisher.publish(destination.topic('k'), { n: ++sent });
    expect(await worker.numbers(1)).toEqual([sent]);
    await drained(destination);
  }
  await changing;
});

test('a seal that a lost node left behind is broken by the next publisher', async () => {
  const destination = await createDestination(a);
  const [state] = await cluster.redis.client.keys(`*${destination.name}*:state`);
  const leaveOldSeal =
    "local c = cmsgpack.unpack(redis.call('HGET', KEYS[1], 'counters')) c.sealedAt = 1 redis.call('HSET', KEYS[1], 'counters', cmsgpack.pack(c))";
  await cluster.redis.client.eval(leaveOldSeal, 1, state);
  await (await connect(b)).publish(destination.topic('k'), 'x');
  expect(await destination.stats()).toMatchObject({ messages: 1 });
});

test('deleting a destination that holds messages needs force, and leaves nothing in Redis', async () => {
  const destination = await createDestination(a, { ...NUMBERED, partitions: 2 });
  await (await connect(a)).publishAll(destination.topic('k'), numbered(1, 3));
  expect(await b.api('DELETE', destination.path)).toMatchObject({
    status: 409,
    body: { detail: expect.stringContaining('2 messages') },
  });
  expect((await b.api('DELETE', `${destination.path}?force`)).status).toBe(204);
  await eventually(async () => expect(await cluster.redis.client.keys(`*${destination.name}:*`)).toEqual([]));
});

test('removing a group that has a backlog needs force, and frees its space', async () => {
  const destination = await createDestination(a, { groups: { stays: { inFlightPerKey: 20 }, goes: {} } });
  await (await connect(a)).publishAll(destination.topic('k'), range(1, 1200));
  await (await subscribe(b, destination.filter('stays'))).inbox.take(1200);
  expect((await change(destination, { groups: { stays: {} } })).status).toBe(409);
  expect((await change(destination, { groups: { stays: {} } }, '?force=true')).status).toBe(200);
  await drained(destination);
});

test('a new gapTimeout applies to keys that are waiting already', async () => {
  const destination = await createDestination(a, NUMBERED);
  await (await connect(a)).publishAll(destination.topic('k'), numbered(2));
  await change(destination, { ...NUMBERED, gapTimeout: '10ms', onGap: 'skip' });
  expect(await (await subscribe(b, destination.filter())).numbers(1)).toEqual([2]);
});
