import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  NUMBERED,
  numbered,
  numbers,
  startCluster,
  subscribe,
  subscribeRaw,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

const groups = { billing: {}, audit: {} };

test('each group gets every message and has its own progress', async () => {
  const destination = await createDestination(a, { ...NUMBERED, groups });
  const billing = await subscribeRaw(a, destination.filter('billing'));
  const audit = await subscribe(b, destination.filter('audit'));
  await (await connect(a)).publishAll(destination.topic('k'), numbered(3, 1, 2));
  expect(await audit.numbers(3)).toEqual([1, 2, 3]);
  await eventually(async () =>
    expect((await destination.key('k')).groups).toMatchObject({
      audit: { state: 'idle', backlog: 0 },
      billing: { state: 'processing', backlog: 3 },
    }),
  );

  for (const n of [1, 2, 3]) {
    const message = await billing.message();
    expect(numbers([message])).toEqual([n]);
    billing.acknowledge(message);
  }
  await eventually(async () => expect(await destination.stats()).toMatchObject({ messages: 0, bytes: 0 }));
});

test('a new group starts at the next message released', async () => {
  const destination = await createDestination(a, { ...NUMBERED, groups: { billing: {} } });
  const publisher = await connect(b);
  await publisher.publishAll(destination.topic('k'), numbered(1, 3));
  const update = await a.api('PUT', destination.path, {
    ...NUMBERED,
    topics: [destination.topic('#')],
    groups,
  });
  expect(update.status).toBe(200);
  await publisher.publish(destination.topic('k'), { n: 2 });
  expect(await (await subscribe(b, destination.filter('audit'))).numbers(2)).toEqual([2, 3]);
  expect(await (await subscribe(b, destination.filter('billing'))).numbers(3)).toEqual([1, 2, 3]);
});

test('$share/GROUP/FILTER consumes the destination that has that filter and group', async () => {
  const destination = await createDestination(a, { ...NUMBERED, groups });
  await (await connect(a)).publishAll(destination.topic('k'), numbered(3, 1, 2));
  const worker = await subscribe(b, `$share/billing/${destination.topic('#')}`);
  expect(await worker.numbers(3)).toEqual([1, 2, 3]);
});

test('$share with any other group is an ordinary shared subscription', async () => {
  const destination = await createDestination(a, { ...NUMBERED, groups });
  const member = await subscribe(b, `$share/other/${destination.topic('#')}`);
  await (await connect(a)).publish(destination.topic('k'), { n: 3 });
  expect(await member.numbers(1)).toEqual([3]);
});

test('an unknown destination or group is refused', async () => {
  const destination = await createDestination(a, { groups });
  const modern = await connectRaw(b);
  const old = await connectRaw(b, { protocolVersion: 4 });
  for (const [filter, named] of [
    ['$destination/nowhere', 'nowhere'],
    [destination.filter('nobody'), 'nobody'],
    [destination.filter(), 'default'],
  ]) {
    expect(await modern.subscribe(filter)).toMatchObject({
      granted: [0x8f],
      properties: { reasonString: expect.stringContaining(named) },
    });
    expect((await old.subscribe(filter)).granted).toEqual([0x80]);
  }
});
