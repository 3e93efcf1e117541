import {
  connect,
  createDestination,
  NUMBERED,
  numbered,
  persistentSession,
  startCluster,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const cluster = await startCluster();
const [a, b] = cluster.nodes;

test('a running node sees a destination created, changed and deleted on another', async () => {
  const { path } = await createDestination(a);
  expect((await b.api('GET', path)).body).toEqual((await a.api('GET', path)).body);
  await b.api('PUT', path, { topics: ['changed/#'] });
  expect((await a.api('GET', path)).body.topics).toEqual(['changed/#']);
  await a.api('DELETE', path);
  expect((await b.api('GET', path)).status).toBe(404);
});

test('a new node honours existing destinations and durable subscriptions as soon as it is ready', async () => {
  const destination = await createDestination(a, NUMBERED);
  const [exact, wildcard] = [persistentSession(), persistentSession()];
  await (await subscribe(a, destination.topic('k'), exact)).end();
  await (await subscribe(a, destination.topic('+'), wildcard)).end();

  const newcomer = await cluster.addNode();
  await (await connect(newcomer)).publishAll(destination.topic('k'), numbered(2, 1));
  expect(await (await subscribe(b, destination.filter())).numbers(2)).toEqual([1, 2]);
  for (const session of [exact, wildcard])
    expect(await (await connect(b, session)).numbers(2)).toEqual([2, 1]);
});

test("a file's destination is created if the cluster has never had it", async () => {
  await cluster.addNode({ settings: { destinations: { filed: { topics: ['filed/#'] } } } });
  expect(await a.api('GET', '/destinations/filed')).toMatchObject({
    status: 200,
    body: { topics: ['filed/#'] },
  });
});

test('a stale file neither changes a destination nor brings back a deleted one', async () => {
  const [kept, deleted] = [await createDestination(a), await createDestination(a)];
  await a.api('DELETE', deleted.path);
  const before = (await a.api('GET', kept.path)).body;

  const stale = { topics: ['stale/#'] };
  const node = await cluster.addNode({
    settings: { destinations: { [kept.name]: stale, [deleted.name]: stale } },
  });
  expect((await node.api('GET', kept.path)).body).toEqual(before);
  expect((await node.api('GET', deleted.path)).status).toBe(404);
  expect(JSON.stringify(node.logs)).toContain(kept.name);
});
