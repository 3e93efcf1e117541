import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  NUMBERED,
  numbered,
  persistentSession,
  range,
  startCluster,
  subscribe,
  subscribeRaw,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

const publish = (messages) => a.api('POST', '/publish', messages);

test('keys are listed by state, each once, in pages of any size', async () => {
  const destination = await createDestination(a, {
    ...NUMBERED,
    partitions: 3,
    groups: { one: {}, two: {} },
  });
  const keys = (prefix) =>
    range(1, 450)
      .map((n) => `${prefix}${n}`)
      .sort();
  await publish(
    [...keys('ready').map((key) => [key, 1]), ...keys('waiting').map((key) => [key, 2])].map(([key, n]) => ({
      topic: destination.topic(key),
      payload: { n },
    })),
  );
  const listed = async (query, limit) =>
    (await destination.on(b).list('keys', query, limit)).map(({ key }) => key).sort();
  for (const limit of [37, 1000]) {
    expect(await listed({ state: 'waiting' }, limit)).toEqual(keys('waiting'));
    expect(await listed({ state: 'ready' }, limit)).toEqual(keys('ready'));
    expect(await listed({}, limit)).toEqual([...keys('ready'), ...keys('waiting')]);
  }
  expect(await listed({ search: 'ng45' })).toEqual(['waiting45', 'waiting450']);
  expect(await listed({ state: 'failed' })).toEqual([]);
});

test.for(['keys', 'messages', 'dead-letters'])('a made-up cursor of %s is refused', async (route) => {
  const destination = await createDestination(a);
  for (const cursor of [
    'junk',
    Buffer.from('[0,7,false,""]').toString('base64url'),
    Buffer.from('[0,0,[1,1,""],""]').toString('base64url'),
  ]) {
    expect((await a.api('GET', `${destination.path}/${route}?cursor=${cursor}`)).status).toBe(400);
  }
});

test('browsing shows released and held messages in order, and consumes none', async () => {
  const destination = await createDestination(a, NUMBERED);
  const numbers = [...range(1, 40), ...range(50, 60)];
  await publish(
    ['x', 'y'].flatMap((key) => numbers.map((n) => ({ topic: destination.topic(key), payload: { n } }))),
  );
  const messages = await destination.list('messages', {}, 7);
  expect(messages.map(({ key, sequence }) => key + sequence)).toEqual(
    ['x', 'y'].flatMap((key) => numbers.map((n) => key + n)),
  );
  expect((await destination.list('messages', { key: 'y' }, 40)).slice(39, 41)).toMatchObject([
    { state: 'released', payload: '{"n":40}' },
    { state: 'held' },
  ]);
  expect(await destination.stats()).toMatchObject({ messages: 102, held: 22 });
});

test('a key that a URL would change is named in the query', async () => {
  const destination = await createDestination(a, { ...NUMBERED, key: 'json:key' });
  await publish({ topic: destination.topic('x'), payload: { key: '..', n: 2 } });
  expect((await destination.post('keys/-/skip?key=..')).body).toMatchObject({
    key: '..',
    skipped: { from: 1, to: 1 },
  });
});

test('a publish over HTTP keeps its order, bytes and properties', async () => {
  const topic = uniqueName('topic');
  const subscriber = await subscribe(b, topic);
  const { status } = await publish([
    { topic, payload: 'text', properties: { a: 'b' } },
    { topic, payload: { json: true } },
    { topic, payload: '/wA=', encoding: 'base64' },
  ]);
  expect(status).toBe(200);
  expect(await subscriber.inbox.take(3)).toMatchObject([
    { text: 'text', properties: { a: 'b' } },
    { text: '{"json":true}' },
    { packet: { payload: Buffer.from([255, 0]) } },
  ]);
});

test.for([
  [{ topic: 'a/#' }, /topic/],
  [{ topic: '$SYS/x' }, /broker/],
  [{ topic: 'x', payload: { id: 2 ** 60 } }, /as a string/],
  [{ topic: 'x', payload: '!', encoding: 'base64' }, /base64/],
  [{ topic: 'x', properties: { a: '\0' } }, /NUL/],
  [[{ topic: 'x' }, { topik: 'x' }], /topic/],
])('publishing %j is refused with its cause', async ([body, cause]) => {
  expect(await publish(body)).toMatchObject({ status: 400, body: { detail: expect.stringMatching(cause) } });
});

test('a full destination answers 429, and says which messages to send again', async () => {
  const destination = await createDestination(a, { maxMessages: 1 });
  const { status, body } = await publish(
    [1, 2, 3].map((payload) => ({ topic: destination.topic('k'), payload })),
  );
  expect([status, ...body.results.map((result) => result.status)]).toEqual([
    429,
    'stored',
    'refused',
    'refused',
  ]);
});

test('clients of every node are listed, and an operator can end a session', async () => {
  const [online, offline] = [persistentSession(), persistentSession()];
  const client = await connectRaw(b, online);
  await (await subscribe(b, offline.clientId, offline)).end();
  await (await connect(a)).publishAll(offline.clientId, [1, 2]);
  const all = [];
  for (let cursor = ''; cursor !== null; ) {
    const { body } = await a.api('GET', `/clients?limit=1${cursor && `&cursor=${cursor}`}`);
    all.push(...body.items);
    cursor = body.next;
  }
  expect(all).toContainEqual(
    expect.objectContaining({ clientId: online.clientId, connected: true, node: b.id }),
  );
  expect(all).toContainEqual(
    expect.objectContaining({ clientId: offline.clientId, connected: false, queued: 2 }),
  );
  expect((await a.api('DELETE', `/clients/${online.clientId}`)).status).toBe(204);
  expect(await client.closed()).toMatchObject([{ reasonCode: 0x98 }]);
  expect((await connect(a, online)).sessionPresent).toBe(false);
});

test('the history says who changed what and when', async () => {
  const destination = await createDestination(a);
  const { revision } = (await a.api('GET', destination.path)).body;
  await a.api(
    'PUT',
    destination.path,
    { topics: [destination.topic('#')], maxMessages: 5 },
    { 'seriatim-user': 'night shift' },
  );
  const { items } = (await b.api('GET', `/changes?since=${revision}`)).body;
  expect(items).toMatchObject([
    {
      action: 'changed',
      kind: 'destination',
      name: destination.name,
      by: 'night shift at 127.0.0.1',
      detail: { changed: ['maxMessages'] },
    },
  ]);
  expect(Date.parse(items[0].at)).not.toBeNaN();
  expect(JSON.stringify(items)).not.toContain('secret');
});

test('the OpenAPI document has the routes, and every one that it has exists', async () => {
  const { paths } = (await a.api('GET', '/openapi.json')).body;
  expect(
    paths['/destinations/{name}'].put.requestBody.content['application/json'].schema.properties,
  ).toHaveProperty('gapTimeout');
  expect(Object.keys(paths)).toEqual(
    expect.arrayContaining([
      '/publish',
      '/nodes',
      '/clients',
      '/changes',
      '/destinations/{name}/dead-letters/redrive',
    ]),
  );
  for (const [path, methods] of Object.entries(paths)) {
    for (const method of Object.keys(methods)) {
      const { status, body } = await a.api(method.toUpperCase(), path.replace(/\{\w+\}/g, 'none'));
      expect([status < 500, body?.detail ?? ''], `${method} ${path}`).toEqual([
        true,
        expect.not.stringContaining('route'),
      ]);
    }
  }
});

test('metrics show the backlog, keys, duplicates, gaps, dead letters and delay, and name no key', async () => {
  const destination = await createDestination(a, { ...NUMBERED, gapTimeout: '10ms' });
  const worker = await subscribeRaw(b, destination.filter());
  await (await connect(a)).publishAll(destination.topic('private-key'), numbered(1, 1, 3, 0));
  await worker.message();
  await eventually(async () => {
    const { body } = await b.get('/metrics');
    const value = (name, more = '') =>
      Number(
        new RegExp(`^seriatim_${name}\\{destination="${destination.name}"${more}\\} (.+)$`, 'm').exec(
          body,
        )?.[1],
      );
    const names = ['backlog_messages', 'duplicates_total', 'timeouts_total', 'dead_letters'];
    expect([...names.map((name) => value(name)), value('keys', ',state="timed-out"')]).toEqual([
      2, 1, 1, 1, 1,
    ]);
    expect(value('oldest_message_age_seconds')).toBeGreaterThan(0);
    expect(value('node_delivery_delay_seconds_bucket', ',group="default",le="\\+Inf"')).toBe(1);
    expect(body).not.toContain('private-key');
  });
});
