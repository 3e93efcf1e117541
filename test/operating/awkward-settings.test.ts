import {
  connect,
  createDestination,
  NUMBERED,
  numbered,
  startNode,
  startRedis,
  subscribe,
  subscribeRaw,
  TestDestination,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const redis = await startRedis();
const node = await startNode({ redis, nodeTimeout: '30s' });

const routing = (reason, { name }) => ({
  groups: { default: { routes: [{ on: 'failure', reason, to: name }] } },
});

test.for(['', '?dryRun=true'])('half an emoji is refused by PUT%s, and nothing is stored', async (query) => {
  const next = await createDestination(node);
  const { path } = new TestDestination(node, uniqueName('destination'));
  const { status } = await node.api('PUT', path + query, { topics: ['t'], ...routing('fraud \ud83d', next) });
  expect([status, (await node.api('GET', path)).status]).toEqual([400, 404]);
});

test('a cluster that holds half an emoji starts and works, and the setting can be corrected', async () => {
  const redis = await startRedis();
  const first = await startNode({ redis, nodeTimeout: '30s' });
  const next = await createDestination(first);
  const checks = await createDestination(first, routing('fraud ??????', next));
  await first.stop();
  // As the first release left it: the record is committed, and no partition has been able to read it.
  const [entries, id] = ['seriatim:{changes}:entries', `destination\0${checks.name}`];
  const entry = await redis.client.hgetBuffer(entries, id);
  entry.write('\\ud83d', entry.indexOf('??????'));
  await redis.client.hset(entries, id, entry);
  await redis.client.del(await redis.client.keys(`*${checks.name}:*`));

  const second = await startNode({ redis, nodeTimeout: '30s' });
  expect(JSON.stringify((await second.api('GET', checks.path)).body)).toContain('fraud \\ud83d');
  await (await connect(second)).publish(checks.topic('k'), 'x');
  expect(await (await subscribe(second, checks.filter())).texts(1)).toEqual(['x']);
  const corrected = { topics: [checks.topic('#')], ...routing('fraud 😀', next) };
  expect((await second.api('PUT', checks.path, corrected)).status).toBe(200);
});

test('the longest durations leave a key readable', async () => {
  const longest = `${Number.MAX_SAFE_INTEGER}ms`;
  const destination = await createDestination(node, {
    ...NUMBERED,
    ...{ gapTimeout: longest, dedupWindow: longest, end: { idle: longest }, id: 'json:n' },
    groups: { default: { backoff: longest, ackTimeout: longest, goal: longest } },
  });
  await (await connect(node)).publishAll(destination.topic('k'), numbered(1, 3));
  const worker = await subscribeRaw(node, destination.filter());
  worker.acknowledge(await worker.message(), 0x80);
  await destination.until('k', 'retrying');
  expect(await destination.list('keys')).toMatchObject([{ key: 'k', held: 1 }]);
});

test("names that JavaScript's objects have are ordinary names", async () => {
  const next = new TestDestination(node, 'constructor');
  expect((await node.api('PUT', next.path, { topics: [next.topic('#')] })).status).toBe(201);
  const routes = [{ to: next.name }];
  const destination = await createDestination(node, {
    groups: { constructor: { routes }, toString: {}, 0: {} },
  });
  await (await connect(node)).publish(destination.topic('__proto__'), 'x');
  for (const filter of [destination.filter('constructor'), destination.filter('0'), next.filter()])
    expect(await (await subscribe(node, filter)).texts(1)).toEqual(['x']);
  const without = { topics: [destination.topic('#')], groups: { valueOf: {} } };
  expect(await node.api('PUT', destination.path, without)).toMatchObject({ status: 409 });
});
