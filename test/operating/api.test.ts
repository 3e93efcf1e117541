import {
  connect,
  createDestination,
  NUMBERED,
  range,
  startCluster,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { adminOn } from '../integrations/with-library.js';

const [a, b] = (await startCluster()).nodes;

const newPath = () => `/destinations/${uniqueName('orders')}`;

function expectProblem(response, status, mentioning) {
  expect(response).toMatchObject({
    status,
    headers: { 'content-type': expect.stringContaining('application/problem+json') },
    body: { status, title: expect.any(String) },
  });
  if (mentioning) expect(JSON.stringify(response.body)).toContain(mentioning);
}

test('PUT creates and then updates, and GET fills in the defaults', async () => {
  const path = '/destinations/plain';
  expect((await a.api('PUT', path, { topics: ['first/#'] })).status).toBe(201);
  const created = (await b.api('GET', path)).body;
  expect(created).toMatchObject({
    name: 'plain',
    topics: ['first/#'],
    mode: 'fifo',
    key: 'topic',
    groups: { default: {} },
  });

  expect((await a.api('PUT', path, { topics: ['second/#'] })).status).toBe(200);
  const updated = (await b.api('GET', path)).body;
  expect(updated.topics).toEqual(['second/#']);
  expect(updated.revision).toBeGreaterThan(created.revision);
});

test('the list has a destination until it is deleted', async () => {
  const { name, path } = await createDestination(a);
  const names = async () => (await b.api('GET', '/destinations')).body.items.map((item) => item.name);
  expect(await names()).toContain(name);
  expect((await a.api('DELETE', path)).status).toBe(204);
  expect(await names()).not.toContain(name);
});

test('a destination that is deleted and created again starts empty', async () => {
  const destination = await createDestination(a, NUMBERED);
  const publisher = await connect(b);
  await publisher.publishAll(destination.topic('k'), [
    { n: 1, old: true },
    { n: 2, old: true },
  ]);
  await a.api('DELETE', `${destination.path}?force=true`);
  await a.api('PUT', destination.path, { ...NUMBERED, topics: [destination.topic('#')] });
  await publisher.publish(destination.topic('k'), { n: 1 });
  expect(await (await subscribe(b, destination.filter())).texts(1)).toEqual(['{"n":1}']);
});

test('of two updates with the same If-Match, on two nodes, exactly one wins', async () => {
  const path = newPath();
  const { etag } = (await a.api('PUT', path, { topics: ['start/#'] })).headers;
  expect((await b.api('GET', path)).headers.etag).toBe(etag);
  const responses = await Promise.all(
    [a, b].map((node) => node.api('PUT', path, { topics: [node.id] }, { 'if-match': etag })),
  );

  const winner = responses.findIndex(({ status }) => status === 200);
  expect(winner).not.toBe(-1);
  expectProblem(responses[1 - winner], 412);
  expect((await a.api('GET', path)).body.topics).toEqual([[a, b][winner].id]);
});

test.for([
  ['no topics', {}, 'topics'],
  ['a bad filter', { topics: ['a/#/b'] }, 'topics'],
  ['an unknown mode', { topics: ['a'], mode: 'sorted' }, 'mode'],
  ['standard mode without a sequence', { topics: ['a'], mode: 'standard' }, 'sequence'],
  ['a duration without a unit', { topics: ['a'], ...NUMBERED, gapTimeout: 30 }, 'gapTimeout'],
  ['a misspelt setting', { topics: ['a'], ...NUMBERED, gapTimout: '1s' }, 'gapTimout'],
  ['a body that is not JSON', '{"topics":', 'JSON'],
])('%s is a problem that names the cause, and creates nothing', async ([, body, cause]) => {
  const path = newPath();
  expectProblem(await a.api('PUT', path, body), 400, cause);
  expect((await a.api('GET', path)).status).toBe(404);
});

test.for([
  ['GET', ''],
  ['DELETE', ''],
  ['GET', '/keys/k'],
  ['POST', '/keys/k/skip'],
  ['GET', '/dead-letters'],
])('%s /destinations/nowhere%s is a 404 problem', async ([method, route]) => {
  expectProblem(await a.api(method, `/destinations/nowhere${route}`), 404, 'nowhere');
});

test('a key in a path is percent-encoded', async () => {
  const key = 'a/b ?#%é';
  const destination = await createDestination(a, { ...NUMBERED, key: 'json:id' });
  await (await connect(b)).publish(destination.topic('x'), { id: key, n: 2 });
  expect(await destination.key(key)).toMatchObject({ key, state: 'waiting', held: 1 });
});

test('the lists that the console reads come in pages, and can be narrowed', async () => {
  const admin = adminOn(a);
  const inPages = async (listing) => {
    const items = [];
    for (let page = { next: undefined }; page.next !== null; items.push(...page.items))
      page = await listing.page({ limit: 2, cursor: page.next });
    return items;
  };
  const names = range(1, 5).map((number) => `paged${number}`);
  const client = await connect(a, { clientId: 'paged-client' });
  for (const name of names) {
    await admin.putDestination(name, { topics: [`${name}/#`] });
    await client.publish(`paged/${name}`, name, { retain: true });
    await client.subscribe(name);
  }
  const own = (items) => items.map(({ name }) => name).filter((name) => name.startsWith('paged'));
  expect(own(await inPages(admin.summaries()))).toEqual(names);
  expect(own(await inPages(admin.changes({ order: 'newest' })))).toEqual(names.toReversed());
  expect((await inPages(admin.retained({ filter: 'paged/+' }))).map(({ payload }) => payload).sort()).toEqual(
    names,
  );
  expect((await inPages(admin.subscriptions('paged-client'))).map(({ filter }) => filter)).toEqual(names);
  expect(await inPages(admin.clients({ search: 'ged-cli' }))).toMatchObject([{ clientId: 'paged-client' }]);
});
