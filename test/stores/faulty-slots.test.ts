import { spread } from '@seriatim/store';
import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  NUMBERED,
  numbered,
  persistentSession,
  range,
  seriatim,
  startNode,
  startRedis,
  subscribe,
  subscribeRaw,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const redis = await startRedis();
const [a, b] = await Promise.all([1, 2].map(() => startNode({ redis, nodeTimeout: '20s' })));

async function keyOf({ name }, last, partition = 0) {
  const [state] = await redis.client.keys(`seriatim:{destination:${name}:*:${partition}}:state`);
  return state.replace(/state$/, last);
}

/** Puts a string in the place of a key. Resolves with a function that undoes that. */
async function damage(key) {
  const saved = await redis.client.multi().dumpBuffer(key).set(key, 'damaged').exec();
  const [[, dump]] = saved;
  return () => (dump ? redis.client.restore(key, 0, dump, 'REPLACE') : redis.client.del(key));
}

const faultsOf = async (destination) => (await destination.stats()).faults;
const untilFaulty = (destination) =>
  eventually(async () => expect(await faultsOf(destination)).toHaveLength(1));
const publish = (node, destination, key, payload) =>
  node.api('POST', '/publish', { topic: destination.topic(key), payload });

async function expectOthersGoOn(node) {
  const healthy = await createDestination(node);
  await (await connect(node)).publish(healthy.topic('k'), 'goes on');
  expect(await (await subscribe(node, healthy.filter())).texts(1)).toEqual(['goes on']);
  expect((await node.get('/readyz')).status).toBe(200);
}

test('a damaged partition is reported everywhere, refuses publishers, loses nothing and recovers', async () => {
  const destination = await createDestination(a, NUMBERED);
  const bystander = await connect(a);
  await bystander.publishAll(destination.topic('k'), numbered(1, 2, 3));
  const worker = await subscribeRaw(a, destination.filter());
  const first = await worker.message();

  const repair = await damage(await keyOf(destination, 'queues'));
  worker.acknowledge(first);
  await untilFaulty(destination.on(b));
  const error = expect.stringContaining('WRONGTYPE');
  expect(await faultsOf(destination)).toMatchObject([{ partition: 0, error }]);
  await a.program.line(/"level":50.*WRONGTYPE.*a slot is faulty/);
  const publisher = await connectRaw(b);
  publisher.publish(destination.topic('k'), '{"n":4}');
  expect(await publisher.closed()).toMatchObject([
    {
      cmd: 'disconnect',
      reasonCode: 0x97,
      properties: { reasonString: expect.stringContaining('is faulty') },
    },
  ]);
  expect((await publish(a, destination, 'k', { n: 4 })).status).toBe(429);
  const { body: metrics } = await b.get('/metrics');
  expect(metrics).toContain(`seriatim_faulty_partitions{destination="${destination.name}"} 1`);
  expect(metrics).toMatch(/^seriatim_faulty_slots 1$[\s\S]*^seriatim_node_ready 1$/m);
  const status = seriatim(['status', '--check', '--url', `http://127.0.0.1:${b.httpPort}`]);
  expect((await status.finished()).code).toBe(3);
  expect(status.stdout.join('\n')).toMatch(
    new RegExp(`${destination.name}, partition 0: faulty .*WRONGTYPE`),
  );
  await expectOthersGoOn(a);
  await expectOthersGoOn(await startNode({ redis, nodeTimeout: '20s' }));

  await repair();
  await eventually(async () => (await publish(b, destination, 'k', { n: 4 })).status === 200);
  for (const n of [2, 3, 4]) {
    const message = await worker.message();
    expect(JSON.parse(message.text)).toEqual({ n });
    worker.acknowledge(message);
  }
  await eventually(async () => expect(await destination.stats()).toMatchObject({ settled: 4, faults: [] }));
  expect(bystander.connected).toBe(true);
});

test.for(['state', 'bodies', 'keys', 'held', 'queues', 'ready'])(
  'with a damaged %s key, a script writes nothing, and the destination can be deleted',
  async (name) => {
    const destination = await createDestination(a, NUMBERED);
    const prefix = await keyOf(destination, '');
    await damage(prefix + name);
    const contents = async () => {
      const keys = (await redis.client.keys(`${prefix}*`)).sort();
      const counters = name !== 'state' && (await destination.stats()).accepted;
      return { keys, counters };
    };
    const before = await contents();
    const messages = numbered(1, 3).map((payload) => ({ topic: destination.topic('k'), payload }));
    expect((await a.api('POST', '/publish', messages)).status).toBe(429);
    expect(await contents()).toEqual(before);
    await untilFaulty(destination);
    expect((await a.api('DELETE', `${destination.path}?force=true`)).status).toBe(204);
    await eventually(async () => expect(await redis.client.keys(`${prefix}*`)).toEqual([]));
  },
);

test('a change of settings mends a partition whose deadlines fail under the old ones', async () => {
  const settings = { ...NUMBERED, gapTimeout: '50ms', onGap: 'dead-letter' };
  const destination = await createDestination(a, settings);
  await damage(await keyOf(destination, 'letters'));
  await publish(a, destination, 'k', { n: 2 });
  await untilFaulty(destination);

  const corrected = { topics: [destination.topic('#')], ...NUMBERED };
  expect((await a.api('PUT', destination.path, corrected)).status).toBe(200);
  // A retry under the old settings may have been under way. The partition then waits out one more backoff.
  await eventually(async () => expect((await publish(a, destination, 'k', { n: 1 })).status).toBe(200));
  expect(await (await subscribe(b, destination.filter())).numbers(2)).toEqual([1, 2]);
  await a.api('DELETE', `${destination.path}?force=true`);
});

test("a consumer with a window of one goes on with a destination's other partitions", async () => {
  const destination = await createDestination(a, { key: 'topic:1', partitions: 2 });
  const [lost, fine] = [0, 1].map((index) => range(1, 20).find((key) => spread(String(key), 2) === index));
  await publish(a, destination, lost, 'kept');
  const repair = await damage(await keyOf(destination, 'ready'));
  const worker = await subscribe(a, destination.filter(), { properties: { receiveMaximum: 1 } });
  await untilFaulty(destination);
  await (await connect(a)).publishAll(destination.topic(fine), ['1', '2', '3']);
  expect(await worker.texts(3)).toEqual(['1', '2', '3']);
  await repair();
  expect(await worker.texts(1)).toEqual(['kept']);
});

test.for([
  ['cut short', (key, id) => redis.client.hset(key, id, '\x7f\x7fdamaged'), 'cut short'],
  ['missing', (key, id) => redis.client.hdel(key, id), 'missing'],
])(
  'a body that is %s makes its partition faulty, and is delivered once it is back',
  async ([, spoil, said]) => {
    const destination = await createDestination(a);
    await publish(a, destination, 'k', 'whole');
    const key = await keyOf(destination, 'bodies');
    const [id] = await redis.client.hkeysBuffer(key);
    const body = await redis.client.hgetBuffer(key, id);
    await spoil(key, id);
    const worker = await subscribe(a, destination.filter());
    await untilFaulty(destination);
    expect((await faultsOf(destination))[0].error).toContain(said);
    await redis.client.hset(key, id, body);
    expect(await worker.texts(1)).toEqual(['whole']);
    await a.api('DELETE', `${destination.path}?force=true`);
  },
);

test('a damaged shard of the sessions turns its own clients away, and keeps what is published for them', async () => {
  const clientIn = (isDamaged) =>
    range(1, 999)
      .map(() => uniqueName('client'))
      .find((id) => (spread(id, 16) === 3) === isDamaged);
  const [topic, session] = [uniqueName('topic'), { ...persistentSession(), clientId: clientIn(true) }];
  await (await subscribe(a, topic, session)).end();
  const repair = await damage('seriatim:{sessions:3}:sessions');

  const waiting = (await connect(a, { clientId: clientIn(false) })).publish(topic, 'kept');
  await expect(connect(a, session)).rejects.toThrow(/unavailable/i);
  const { body } = await a.api('GET', '/nodes');
  expect(body.items.flatMap(({ faults }) => faults)).toContainEqual(
    expect.objectContaining({ slot: 'sessions:3' }),
  );
  const other = await subscribe(a, 'elsewhere', { clientId: clientIn(false) });
  await other.publish('elsewhere', 'goes on');
  expect(await other.texts(1)).toEqual(['goes on']);

  await repair();
  await waiting;
  expect(await (await connect(a, session)).texts(1)).toEqual(['kept']);
});

test('while the retained messages are damaged, a subscriber gets live messages, and the retained ones afterwards', async () => {
  const topic = uniqueName('topic');
  const publisher = await connect(a);
  await publisher.publish(`${topic}/kept`, 'retained', { retain: true });
  const repair = await damage('seriatim:{retained}:values');
  const subscriber = await subscribe(a, `${topic}/#`);
  await a.program.line(/"slot":"retained".*is faulty/);
  await publisher.publish(`${topic}/live`, 'live');
  expect(await subscriber.texts(1)).toEqual(['live']);
  await repair();
  expect(await subscriber.texts(1)).toEqual(['retained']);
});

test('a node whose change log is damaged stays up, says why it is not ready, and joins once that is mended', async () => {
  const own = await startRedis();
  const node = await startNode({ redis: own, nodeTimeout: '20s' });
  const key = 'seriatim:{changes}:state';
  const counters = await own.client.hgetBuffer(key, 'counters');
  await own.client.hset(key, 'counters', 'damaged');
  await eventually(async () =>
    expect(await node.get('/readyz')).toMatchObject({
      status: 503,
      body: { detail: expect.stringContaining('.lua:') },
    }),
  );
  expect(await own.client.hlen('seriatim:{members}:leases')).toBeLessThanOrEqual(2);
  await own.client.hset(key, 'counters', counters);
  await eventually(async () => (await node.get('/readyz')).status === 200);
  await expectOthersGoOn(node);
});

test('what a faulty destination refuses does not reach a healthy one that captures the same topic', async () => {
  const broken = await createDestination(a);
  const healthy = await createDestination(a, { topics: [broken.topic('#')] });
  await damage(await keyOf(broken, 'bodies'));
  for (const _ of range(1, 4)) expect((await publish(a, broken, 'k', 'once')).status).toBe(429);
  expect(await healthy.stats()).toMatchObject({ accepted: 0 });
  await a.api('DELETE', `${broken.path}?force=true`);
});

test('a hand-over that has lost its note makes its partition faulty, and stops no node', async () => {
  const next = await createDestination(a, { maxMessages: 1 });
  await publish(a, next, 'k', 'fills it');
  const first = await createDestination(a, { groups: { default: { routes: [{ to: next.name }] } } });
  await subscribe(a, first.filter());
  await publish(a, first, 'k', 'waits');
  await eventually(async () => (await first.stats()).handingOver === 1);
  await redis.client.del(await keyOf(first, 'notes'));
  await untilFaulty(first);
  await expectOthersGoOn(b);
  await a.api('DELETE', `${first.path}?force=true`);
});

test('a consumer that leaves while its own message waits for a slot hands its keys back, and is not overtaken by that message', async () => {
  const destination = await createDestination(a);
  const [topic, clientId] = [uniqueName('topic'), uniqueName('worker')];
  await publish(a, destination, 'k', 'claimed');
  const watcher = await subscribe(b, topic);
  const old = await subscribeRaw(a, destination.filter(), { clientId });
  await old.message();
  const repair = await damage('seriatim:{retained}:values');
  old.publish(uniqueName('kept'), 'waits', { retain: true });
  old.publish(topic, 'old');
  old.send({ cmd: 'pingreq' });
  await old.next('pingresp');

  const again = await subscribe(b, destination.filter(), { clientId });
  expect(await again.texts(1)).toEqual(['claimed']);
  await again.publish(topic, 'new');
  await repair();
  await (await connect(a, { clientId })).publish(topic, 'marker');
  expect(await watcher.textsBefore('marker')).toEqual(['new']);
});

test("a session's missing message or will stops that session only, and an operator can end it", async () => {
  const idIn = () =>
    range(1, 999)
      .map(() => uniqueName('client'))
      .find((id) => spread(id, 16) === 5);
  const [topic, session, device] = [
    uniqueName('topic'),
    { ...persistentSession(), clientId: idIn() },
    idIn(),
  ];
  await (await subscribe(a, topic, session)).end();
  await (await connect(a)).publish(topic, 'lost');
  const dying = await connectRaw(a, {
    clientId: device,
    will: { topic: 'gone', payload: Buffer.from('x'), qos: 1 },
  });
  await redis.client.del('seriatim:{sessions:5}:bodies');
  await dying.drop();

  expect(await (await connectRaw(a, session)).closed()).toMatchObject([
    { cmd: 'disconnect', reasonCode: 0x80 },
  ]);
  await (await connect(a, { clientId: device })).publish('elsewhere', 'goes on');
  expect((await a.api('DELETE', `/clients/${session.clientId}`)).status).toBe(204);
  expect((await connect(a, session)).sessionPresent).toBe(false);
});

test('a damaged subscription turns only its own client away', async () => {
  const [topic, session] = [uniqueName('exact'), persistentSession()];
  await (await subscribe(a, topic, session)).end();
  const key = 'seriatim:{changes}:entries';
  const field = (await redis.client.hkeys(key)).find((name) => name.endsWith(` ${topic}`));
  const entry = await redis.client.hgetBuffer(key, field);
  await redis.client.hset(
    key,
    field,
    Buffer.from(entry).fill('!', entry.indexOf('{'), entry.indexOf('{') + 1),
  );
  const bystander = await connect(a);
  await expect(connect(a, session)).rejects.toThrow(/unavailable/i);
  await bystander.publish('elsewhere', 'goes on');
});
