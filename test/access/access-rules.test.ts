import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  openRaw,
  persistentSession,
  startCluster,
  subscribe,
  subscribeRaw,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;
const [admin, ann] = ['admin', 'ann'].map((username) => ({ username, password: 'secret' }));
for (const { username, password } of [admin, ann]) await a.api('PUT', `/users/${username}`, { password });

/** Gives ann these lines of an ACL file. The admin may do anything. */
async function allow(...lines) {
  const aclFile = ['user admin', 'topic #', 'user ann', ...lines].join('\n');
  expect((await a.api('POST', '/users/import', { aclFile })).status).toBe(200);
}

const granted = async (filter) => (await (await connectRaw(b, ann)).subscribe(filter)).granted[0];

test('a forbidden publish reaches nobody, and is never acknowledged as stored', async () => {
  await allow('topic write open');
  const watcher = await subscribe(a, '+', admin);
  const five = await connectRaw(b, ann);
  for (const qos of [0, 1, 2]) five.publish('shut', 'no', { qos, retain: true });
  expect(await five.packets.take(2)).toMatchObject([
    { cmd: 'puback', reasonCode: 0x87 },
    { cmd: 'pubrec', reasonCode: 0x87 },
  ]);
  const four = await connectRaw(b, { ...ann, protocolVersion: 4 });
  for (const topic of ['open', 'shut', 'open']) four.publish(topic, topic);
  expect(await four.closed()).toMatchObject([{ cmd: 'puback', messageId: 1 }]);
  five.publish('open', 'marker');
  expect(await watcher.textsBefore('marker')).toEqual(['open']);
});

test('a wide subscription brings only what may be read: live, retained and queued', async () => {
  await allow('topic read news/#');
  const session = { ...persistentSession(), ...ann };
  await (await subscribe(a, 'news/#', session)).end();
  const publisher = await connect(a, admin);
  for (const topic of ['news/hidden', 'news/shown']) await publisher.publish(topic, topic, { retain: true });
  await allow('topic read news/#', 'topic deny news/hidden');

  for (const open of [() => connect(b, session), () => subscribe(b, '#', ann)]) {
    const client = await open();
    expect(await client.texts(1)).toEqual(['news/shown']);
    await publisher.publish('news/hidden', 'live', { qos: 0 });
    await publisher.publish('news/end', 'marker');
    expect(await client.textsBefore('marker')).toEqual([]);
    await client.end();
  }
  expect([await granted('news/hidden'), await granted('other/#')]).toEqual([0x87, 0x87]);
});

test('a change of rules binds deliveries on another node as soon as the call has returned', async () => {
  await allow('topic read late/#');
  const [publisher, subscriber] = [await connect(a, admin), await subscribe(b, 'late/#', ann)];
  for (const name of ['x', 'y', 'z']) {
    await allow('topic read late/#', `topic deny late/${name}`);
    await publisher.publish(`late/${name}`, 'denied');
    await publisher.publish('late/end', 'marker');
    expect(await subscriber.textsBefore('marker')).toEqual([]);
  }
});

test('a will is judged when it is given, and again when it falls due', async () => {
  await allow('topic write wills/+');
  const will = (topic) => ({ ...ann, clientId: 'testator', will: { topic, payload: topic, qos: 1 } });
  expect(await (await openRaw(b)).connect(will('elsewhere'))).toMatchObject({ reasonCode: 0x87 });
  const watcher = await subscribe(a, 'wills/+', admin);
  const client = await connectRaw(b, will('wills/old'));
  await allow('topic write wills/new');
  await client.drop();
  await (await connectRaw(b, will('wills/new'))).drop();
  expect(await watcher.textsBefore('wills/new')).toEqual([]);
});

test('no spelling of a subscription gets round a rule', async () => {
  const destination = await createDestination(a, { groups: { default: {}, billing: {} } });
  const all = destination.topic('#');
  const spellings = [
    destination.filter('billing'),
    `$share/billing/${all}`,
    `$share/${destination.name}:billing/#`,
  ];
  const answers = () => Promise.all(spellings.map(granted));

  await allow(`topic read ${all}`);
  expect(await answers()).toEqual([1, 1, 1]);
  await allow(`topic read ${destination.filter('billing')}`);
  expect([
    ...(await answers()),
    await granted(destination.filter()),
    await granted(`$share/other/${all}`),
  ]).toEqual([1, 1, 1, 0x87, 0x87]);
  await allow(`topic read ${all}`, `topic deny ${destination.filter('billing')}`);
  expect(await answers()).toEqual([0x87, 0x87, 0x87]);
  await allow(`topic read ${all}`, `topic deny ${destination.filter()}`);
  expect(await granted(destination.filter('default'))).toBe(0x87);
  await allow('topic read #', 'topic read $destination/#', `topic deny ${destination.topic('secret')}`);
  expect([...(await answers()), await granted('$share/other/#')]).toEqual([0x87, 0x87, 0x87, 0x87]);
});

test('a consumer that loses its right gets no more, and cannot use a token', async () => {
  const destination = await createDestination(a, { groups: { default: { ack: 'explicit' } } });
  await allow(`topic read ${destination.filter()}`);
  const worker = await subscribeRaw(b, destination.filter(), ann);
  const publisher = await connect(b, admin);
  await publisher.publish(destination.topic('1'), 'first');
  const { properties } = await worker.message();
  await allow();
  await publisher.publish(destination.topic('2'), 'second');
  worker.publish(`$ack/${properties['seriatim-token']}`, '');
  expect(await worker.next('puback')).toMatchObject({ reasonCode: 0x87 });
  await eventually(async () =>
    expect((await destination.stats()).keys).toMatchObject({ processing: 1, ready: 1 }),
  );
});

test('a pattern gives each client its own topics, and a client id cannot widen it', async () => {
  await allow('pattern devices/%c/#');
  for (const [clientId, topic, reasonCode] of [
    ['d1', 'devices/d1/x', 0],
    ['d1', 'devices/d2/x', 0x87],
    ['+', 'devices/d2/x', 0x87],
    ['d2/x', 'devices/d2/x/y', 0x87],
  ]) {
    const client = await connectRaw(b, { ...ann, clientId });
    client.publish(topic, '');
    expect(await client.next('puback')).toMatchObject({ reasonCode });
  }
});

const check = (query) => a.api('GET', `/rules/check?${new URLSearchParams(query)}`);

test('a check names the rule that decides, and a real client meets the same answer', async () => {
  const orders = await createDestination(a, { topics: ['eu/#', 'us/#'], groups: { one: {}, two: {} } });
  const rules = [
    { user: 'ann', topic: 'eu/#' },
    { user: 'ann', topic: 'us/#', access: 'read' },
    { user: 'ann', topic: orders.filter('two'), access: 'deny' },
    { topic: 'devices/%u/%c/#' },
    { topic: 'devices/+/%c/keys', access: 'deny' },
  ];
  expect((await b.api('PUT', '/rules', { rules })).status).toBe(200);
  for (const [clientId, action, topic, allowed, decidedBy, numbers] of [
    ['c', 'publish', 'eu/1', true, 'rule', [1]],
    ['c', 'publish', 'us/1', false, 'no-grant', []],
    ['c', 'publish', 'devices/ann/c/state', true, 'rule', [4]],
    ['d', 'publish', 'devices/ann/c/state', false, 'no-grant', []],
    ['c', 'publish', 'devices/ann/c/keys', false, 'rule', [5]],
    ['c/d', 'publish', 'devices/ann/c/d/state', false, 'rule', [5]],
    ['c', 'publish', '$SYS/x', false, 'reserved', []],
    ['c', 'subscribe', '+/1', true, 'rule', [1]],
    ['c', 'subscribe', '$queue/us/1', true, 'rule', [2]],
    ['c', 'subscribe', '$share/g/+/1', false, 'no-grant', []],
    ['c', 'subscribe', orders.filter('one'), true, 'rule', [1, 2]],
    ['c', 'subscribe', `$share/${orders.name}:two/#`, false, 'rule', [3]],
  ]) {
    const { body } = await check({ user: 'ann', clientId, action, topic });
    const named = numbers.map((number) => ({ ...rules[number - 1], number }));
    expect(body, topic).toMatchObject({ allowed, decidedBy, rules: named });
    const client = await connect(b, { ...ann, clientId });
    const attempt = action === 'publish' ? client.publish(topic, 'x') : client.subscribe(topic);
    const outcome = await attempt.then(
      () => 'allowed',
      (error) => error.message,
    );
    expect(outcome, topic).toMatch(allowed ? /^allowed$/ : /Not authorized/);
    await client.end();
  }
  expect((await check({ user: 'ann', action: 'receive', topic: 'us/1' })).body.reason).toBe(
    'Rule 2 grants it.',
  );
});

test('a check says when a login or the lack of rules decides, and refuses a bad topic', async () => {
  await a.api('PUT', '/rules', { rules: null });
  await a.api('PUT', '/users/former', { password: 'secret', disabled: true });
  const answerTo = async (who) => (await check({ ...who, action: 'subscribe', topic: 't' })).body;
  expect(await answerTo({ user: 'ann' })).toMatchObject({ allowed: true, decidedBy: 'no-rules' });
  expect(await answerTo({ user: 'former' })).toMatchObject({
    allowed: false,
    reason: 'The user is disabled.',
  });
  expect(await answerTo({ user: 'nobody' })).toMatchObject({
    allowed: false,
    reason: 'There is no such user.',
  });
  expect(await answerTo({})).toMatchObject({ allowed: false, decidedBy: 'login' });
  for (const [action, topic] of Object.entries({ publish: 'a/#', subscribe: 'a/#/b' }))
    expect((await check({ action, topic })).body).toMatchObject({
      status: 400,
      detail: expect.stringMatching(/^topic: /),
    });
});
