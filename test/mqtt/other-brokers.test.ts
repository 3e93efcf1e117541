// What goes wrong for users of other brokers, each on two nodes.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  openRaw,
  persistentSession,
  range,
  startCluster,
  startNode,
  startRedis,
  startWorker,
  subscribe,
  subscribeRaw,
  uniqueName,
} from '@seriatim/testkit/vitest';
import mqtt from 'mqtt';
import { expect, onTestFinished, test } from 'vitest';

const cluster = await startCluster();
const [a, b] = cluster.nodes;

test('100 messages wait for a session that resumes on B while 100 more are published', async () => {
  const topic = uniqueName('topic');
  const session = persistentSession();
  await (await subscribe(a, topic, session)).end();
  const publisher = await connect(a);
  await publisher.publishAll(topic, range(1, 100));
  const [resumed] = await Promise.all([
    connect(b, session),
    publisher.publishAll(topic, [...range(101, 200), 'marker']),
  ]);
  expect(await resumed.textsBefore('marker')).toEqual(range(1, 200).map(String));
});

test('a QoS 2 publisher that is cut off mid-handshake on A and resumes on B sends each message once', async () => {
  const topic = uniqueName('topic');
  const subscriber = await subscribe(b, topic, { qos: 2 });
  const session = persistentSession();
  const packet = (messageId, dup) => ({
    cmd: 'publish',
    topic,
    payload: `${messageId}`,
    qos: 2,
    messageId,
    dup,
  });
  const first = await connectRaw(a, session);
  first.send(packet(1), packet(2));
  await first.packets.take(2);
  first.send({ cmd: 'pubrel', messageId: 1 }, packet(3));
  await first.drop();

  const second = await connectRaw(b, session);
  second.send({ cmd: 'pubrel', messageId: 1 }, packet(2, true), packet(3, true), packet(4));
  expect(await subscriber.textsBefore('4')).toEqual(['1', '2', '3']);
});

test('while one of two persistent $share members is offline, the other gets everything', async () => {
  const topic = uniqueName('topic');
  await (await subscribe(a, `$share/g/${topic}`, persistentSession())).end();
  const online = await subscribe(b, `$share/g/${topic}`, persistentSession());
  await (await connect(a)).publishAll(topic, range(1, 50));
  expect(await online.texts(50)).toEqual(range(1, 50).map(String));
});

test('when a clean-session member leaves without PUBACK, another gets the message', async () => {
  const topic = uniqueName('topic');
  const leaver = await subscribeRaw(a, `$share/g/${topic}`);
  await (await connect(a)).publish(topic, 'x');
  await leaver.message();
  const other = await subscribe(b, `$share/g/${topic}`);
  await leaver.drop();
  expect(await other.texts(1)).toEqual(['x']);
});

test('after a burst of retained values, every node returns the last', async () => {
  const topic = uniqueName('topic');
  const burst = (await connect(a)).publishAll(topic, range(1, 500), { retain: true });
  const during = await subscribe(b, topic);
  await burst;
  for (const node of [a, b]) expect(await (await subscribe(node, topic)).texts(1)).toEqual(['500']);
  await (await connect(a)).publish(topic, 'marker');
  await eventually(() => during.inbox.waiting.findLast(({ text }) => text !== 'marker')?.text === '500');
});

test('when one client id connects to A and B at once, exactly one stays', async () => {
  for (const _ of range(1, 10)) {
    const clientId = uniqueName('twin');
    const twins = await Promise.all([a, b].map((node) => openRaw(node)));
    await Promise.all(twins.map((twin) => twin.connect({ clientId })));
    const loser = await Promise.any(twins.map((twin) => twin.closed().then(() => twin)));
    const winner = twins.find((twin) => twin !== loser);
    expect((await winner.subscribe(clientId)).granted).toEqual([1]);
  }
});

test('an old socket that closes only after the takeover leaves the new connection untouched', async () => {
  const topic = uniqueName('topic');
  const slow = await startNode({ redis: cluster.redis, nodeTimeout: '30s' });
  const session = persistentSession();
  const old = await subscribeRaw(slow, topic, session);
  process.kill(slow.pid, 'SIGSTOP');
  const fresh = await connect(b, session).finally(() => process.kill(slow.pid, 'SIGCONT'));
  await old.drop();
  await slow.stop();
  await (await connect(a)).publish(topic, 'x');
  expect(await fresh.texts(1)).toEqual(['x']);
});

const will = (topic, payload) => ({ will: { topic, payload, qos: 1 } });

test('when A is killed, its client leaves exactly one will', async () => {
  const topic = uniqueName('will');
  const doomed = await startNode({ redis: cluster.redis, nodeTimeout: '1s' });
  const watcher = await subscribe(b, topic);
  await connectRaw(doomed, will(topic, 'gone'));
  await doomed.kill();
  expect(await watcher.texts(1)).toEqual(['gone']);
  await eventually(() => [a, b].some(({ logs }) => logs.some(({ departed }) => departed === doomed.id)));
  await (await connectRaw(a, will(topic, 'marker'))).drop();
  expect(await watcher.textsBefore('marker')).toEqual([]);
});

test('and also if A was the only node, and restarts under the same id', async () => {
  const options = { redis: await startRedis(), id: 'only', nodeTimeout: '1s' };
  const first = await startNode(options);
  const session = persistentSession();
  await (await subscribe(first, 'wills', session)).end();
  await connectRaw(first, will('wills', 'gone'));
  await first.kill();

  const second = await startNode(options);
  const watcher = await connect(second, session);
  expect(await watcher.texts(1)).toEqual(['gone']);
  await (await connectRaw(second, will('wills', 'marker'))).drop();
  expect(await watcher.textsBefore('marker')).toEqual([]);
});

test('when sessions expire and queues drain, Redis returns to its starting key count', async () => {
  const { redis, nodes } = await startCluster();
  const destination = await createDestination(nodes[0]);
  const topic = destination.topic('key');
  const keys = async () => (await redis.client.keys('*')).sort();
  const before = await keys();

  const brief = () => ({ ...persistentSession(), properties: { sessionExpiryInterval: 1 } });
  for (const filter of [topic, destination.topic('#'), `$share/g/${topic}`]) {
    const client = await connectRaw(nodes[1], { ...brief(), ...will(destination.topic('will'), 'gone') });
    await client.subscribe(filter, 2);
    client.publish(topic, 'never released', { qos: 2 });
    await client.packets.pick(({ cmd }) => cmd === 'pubrec');
    await client.drop();
  }
  const publisher = await connect(nodes[0], brief());
  await publisher.publishAll(topic, [...range(1, 50), ''], { qos: 2, retain: true });
  await publisher.end();
  const worker = await subscribe(nodes[1], destination.filter());
  await worker.texts(56);
  await eventually(async () => (await destination.stats()).messages === 0);
  await worker.end();
  await eventually(async () => expect(await keys()).toEqual(before));
});

test('while one key is held unsettled and consumers join and leave, other keys keep flowing', async () => {
  const destination = await createDestination(a);
  const publisher = await connect(a);
  const holder = await subscribeRaw(a, destination.filter(), { properties: { receiveMaximum: 1 } });
  await publisher.publishAll(destination.topic('held'), ['held 1', 'held 2']);
  await holder.message();
  for (const round of range(1, 6)) {
    const visitor = await subscribeRaw(round % 2 ? a : b, destination.filter());
    await publisher.publish(destination.topic('free'), round);
    const message = await visitor.message();
    expect(message.text).toBe(String(round));
    visitor.acknowledge(message);
    await visitor.end();
  }
  expect(await destination.key(destination.topic('held'))).toMatchObject({ state: 'processing' });
});

test("a key's first message that fails twice is seen as 1 1 1 2 3", async () => {
  const destination = await createDestination(a, { groups: { default: { backoff: '20ms' } } });
  const worker = await subscribeRaw(b, destination.filter());
  await (await connect(a)).publishAll(destination.topic('key'), [1, 2, 3]);
  const seen = [];
  for (const reasonCode of [0x80, 0x80, 0, 0, 0]) {
    const message = await worker.message();
    seen.push(message.text);
    worker.acknowledge(message, reasonCode);
  }
  expect(seen.join(' ')).toBe('1 1 1 2 3');
});

test.for([4, 5])(
  'MQTT.js at level %i pipelines 1 2 3 4 into a destination that is full at 2, and later has room',
  async (protocolVersion) => {
    const destination = await createDestination(a, { maxMessages: 1 });
    const publisher = await mqtt.connectAsync({
      host: '127.0.0.1',
      port: a.port,
      protocolVersion,
      reconnectPeriod: 20,
    });
    onTestFinished(() => publisher.endAsync(true));
    const refused = new Promise((resolve) => publisher.once('close', resolve));
    const published = Promise.all(
      range(1, 4).map((n) => publisher.publishAsync(destination.topic('key'), `${n}`, { qos: 1 })),
    );
    await refused;
    const worker = await subscribe(b, destination.filter());
    expect(await worker.texts(4)).toEqual(['1', '2', '3', '4']);
    await published;
  },
);

test.for(['works through them in turn', 'dies before it has answered any'])(
  'when one message crashes every consumer that %s, along with 31 others, only its key fails',
  async (manner) => {
    const destination = await createDestination(a, {
      key: 'topic:1',
      groups: { default: { maxAttempts: 3 } },
    });
    const publisher = await connect(a);
    for (const n of range(1, 32))
      await publisher.publish(destination.topic(n === 20 ? 'poison' : `k${n}`), n);

    const isOver = async () =>
      (await destination.stats()).messages === 1 && (await destination.key('poison')).state === 'failed';
    for (let round = 0; !(await isOver()); round++) {
      expect(round).toBeLessThan(200);
      const worker = await subscribeRaw(round % 2 ? a : b, destination.filter());
      await eventually(async () => worker.packets.waiting.length > 0 || (await isOver()));
      const held = worker.packets.waiting;
      const poisonAt = held.findIndex(({ payload }) => String(payload) === '20');
      const answered = poisonAt < 0 ? held : manner.startsWith('works') ? held.slice(0, poisonAt) : [];
      for (const packet of answered) worker.acknowledge({ packet });
      // A malformed packet ends the connection as a crash does, and only after the acknowledgements.
      if (poisonAt < 0) worker.send({ cmd: 'disconnect' });
      else worker.send(Buffer.from([0, 0]));
      await worker.closed();
    }
    expect(await destination.stats()).toMatchObject({ settled: 31, deadLetters: 0 });
  },
);

test('one key and ten slow consumers on three nodes never have two in flight', async () => {
  const nodes = [a, b, await startNode({ redis: cluster.redis })];
  const destination = await createDestination(a);
  const handled = [];
  let [inFlight, most] = [0, 0];
  const handle = async ({ text }) => {
    most = Math.max(most, ++inFlight);
    await sleep(5);
    handled.push(Number(text));
    inFlight--;
  };
  await Promise.all(range(1, 10).map((n) => startWorker(nodes[n % 3], destination.filter(), handle)));
  await (await connect(b)).publishAll(destination.topic('key'), range(1, 100));
  await eventually(() => handled.length >= 100);
  expect({ handled, most }).toEqual({ handled: range(1, 100), most: 1 });
});
