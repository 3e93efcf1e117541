import {
  connect,
  eventually,
  range,
  seededRandom,
  spawnNode,
  startNode,
  startRedis,
  startRelay,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import {
  ACCEPTED,
  CONGESTION,
  connectSensor,
  DISCONNECT,
  metric,
  NOT_SUPPORTED,
  openSensor,
  openSocket,
  registered,
  Sensor,
  short,
  withGateway,
} from './sensor.js';

const node = await startNode(withGateway({ gatewayId: 42, retryInterval: '100ms', retries: 8 }));
const publisher = await connect(node);

describe('strangers', () => {
  test('SEARCHGW is answered, and QoS -1 is off', async () => {
    const watcher = await subscribe(node, 'q1');
    const stranger = await openSensor(node);
    stranger.send(stranger.publishPacket(short('q1'), 'unconnected', { qos: -1 }));
    const gwinfo = await stranger.ask({ type: 'searchgw', radius: 1 });
    expect(gwinfo).toEqual({ type: 'gwinfo', gatewayId: 42, address: Buffer.alloc(0) });
    expect(await metric(node, 'dropped_total')).toBe(1);
    await publisher.publish('q1', 'marker');
    expect(await watcher.textsBefore('marker')).toEqual([]);
  });

  test('a malformed datagram is dropped and counted, and its client stays connected', async () => {
    const sensor = await connectSensor(node);
    const before = await metric(node, 'malformed_total');
    const malformed = ['', '01', '0203', '0516', '070c0300010000', '04fe0001'];
    for (const hex of malformed) sensor.sendBytes(Buffer.from(hex, 'hex'));
    expect(await sensor.ping()).toEqual({ type: 'pingresp' });
    expect(await metric(node, 'malformed_total')).toBe(before + malformed.length);
  });

  test('a request gets DISCONNECT, and nothing that a gateway sends gets an answer', async () => {
    const stranger = await openSensor(node);
    for (const packet of [
      DISCONNECT,
      { type: 'disconnect', seconds: 5 },
      { type: 'connack', code: 0 },
      { type: 'pingresp' },
    ])
      stranger.send(packet);
    expect(await stranger.ask(stranger.publishPacket(registered(1), 'x'))).toEqual(DISCONNECT);
    expect(await stranger.ping()).toEqual(DISCONNECT);
    expect(await stranger.repliesSoFar()).toEqual([]);
  });

  test('no datagram of any type draws more than three bytes, or stops the node', async () => {
    const random = seededRandom();
    for (const _ of range(1, 5)) {
      const strangers = await Promise.all(range(0, 0x1f).map(() => openSensor(node)));
      for (const [type, stranger] of strangers.entries()) {
        const body = range(1, random.below(9)).map(() => [0, 1, 4, 8, 0x20, 0x61][random.below(6)]);
        stranger.sendBytes(Buffer.from([body.length + 2, type, ...body]));
      }
      // This takes calls to Redis that began after all of theirs.
      await (await connectSensor(node)).disconnect();
      for (const { sizes } of strangers)
        expect(sizes.reduce((sum, size) => sum + size, 0)).toBeLessThanOrEqual(3);
    }
  });
});

describe('retransmission', () => {
  test('REGISTER, PUBLISH and PUBREL are sent until they are answered', async () => {
    const root = uniqueName('topic');
    const sensor = await connectSensor(node);
    await sensor.subscribe(`${root}/+`, 2);
    await publisher.publish(`${root}/x`, 'x', { qos: 2 });
    const twice = async (type) => {
      const isWanted = (packet) => packet.type === type;
      return [await sensor.packets.pick(isWanted), await sensor.packets.pick(isWanted)];
    };
    const [register, again] = await twice('register');
    expect(again).toEqual(register);
    sensor.send({ ...register, type: 'regack', code: CONGESTION });
    sensor.send({ ...register, type: 'regack', code: ACCEPTED });
    const [publish, dup] = await twice('publish');
    expect([publish.dup, dup]).toEqual([false, { ...publish, dup: true }]);
    const { messageId } = publish;
    sensor.send({ type: 'pubrec', messageId });
    expect(await twice('pubrel')).toMatchObject([{ messageId }, { messageId }]);
    sensor.send({ type: 'pubcomp', messageId });
  });

  test('an active client that never answers is lost, and one that is awake goes back to sleep', async () => {
    const [name, will] = [uniqueName('topic'), uniqueName('will')];
    const watcher = await subscribe(node, `${will}/+`);
    const [active, awake] = await Promise.all(
      ['active', 'awake'].map((state) => connectSensor(node, { will: `${will}/${state}` })),
    );
    for (const sensor of [active, awake]) await sensor.subscribe(name);
    await awake.disconnect(60);
    await publisher.publish(name, 'x');
    awake.send({ type: 'pingreq', clientId: awake.clientId });

    expect(await active.packets.before(({ type }) => type === 'disconnect')).toHaveLength(9);
    expect((await watcher.inbox.next()).topic).toBe(`${will}/active`);
    await awake.packets.take(9);
    await eventually(
      async () => !(await node.api('GET', `/clients?search=${awake.clientId}`)).body.items[0].connected,
    );
    awake.send({ type: 'pingreq', clientId: awake.clientId });
    expect(await awake.receive()).toMatchObject({ text: 'x', dup: true });
    expect(watcher.inbox.waiting).toEqual([]);
  });
});

test("clients act under the user's rules, and are sent away when it is disabled", async () => {
  const rules = [
    { user: 'admin', topic: '#' },
    { user: 'field', topic: 'ok', access: 'write' },
    { topic: 'own/%c' },
  ];
  const guarded = await startNode(withGateway({ user: 'field', qosMinusOne: true }, { rules }));
  const sensor = await openSensor(guarded);
  expect(await sensor.tryConnect()).toBe(NOT_SUPPORTED);
  for (const user of ['admin', 'field']) await guarded.api('PUT', `/users/${user}`, { password: 'secret' });
  const watcher = await subscribe(guarded, '#', { username: 'admin', password: 'secret' });

  expect(await sensor.tryConnect({ will: 'no' })).toBe(NOT_SUPPORTED);
  await sensor.connect();
  expect((await sensor.subscribe('own/another')).code).toBe(NOT_SUPPORTED);
  expect(await sensor.publish(short('no'), 'denied')).toBe(NOT_SUPPORTED);
  for (const topic of ['no', 'ok']) sensor.send(sensor.publishPacket(short(topic), topic, { qos: -1 }));
  expect(await sensor.publish(await sensor.register(`own/${sensor.clientId}`), 'own')).toBe(ACCEPTED);
  expect((await watcher.texts(2)).sort()).toEqual(['ok', 'own']);
  const intruder = await openSensor(guarded, watcher.mqtt.options.clientId);
  expect(await intruder.tryConnect()).toBe(NOT_SUPPORTED);

  const asleep = await connectSensor(guarded);
  await asleep.disconnect(60);
  await guarded.api('PUT', '/users/field', { disabled: true });
  expect(await sensor.packets.next()).toEqual(DISCONNECT);
  expect(await sensor.tryConnect()).toBe(NOT_SUPPORTED);
  expect(await asleep.ask({ type: 'pingreq', clientId: asleep.clientId })).toEqual(DISCONNECT);
  expect(watcher.inbox.waiting).toEqual([]);
});

test('a node advertises when asked, limits its clients, and tells them when it stops', async () => {
  const socket = await openSocket();
  const listener = new Sensor(socket);
  const advertise = { address: '127.0.0.1', port: socket.address().port, interval: '1s' };
  const small = await startNode(withGateway({ advertise, maxClients: 2 }));
  const [first, second, third] = [
    await connectSensor(small),
    await connectSensor(small),
    await openSensor(small),
  ];
  expect(await third.tryConnect()).toBe(CONGESTION);
  expect([await metric(small, 'clients'), await metric(small, 'refused_total')]).toEqual([2, 1]);
  await second.disconnect(60);
  await third.connect();
  const advertised = { type: 'advertise', gatewayId: 1, seconds: 1 };
  expect(await listener.packets.take(2)).toEqual([advertised, advertised]);

  await small.stop();
  for (const sensor of [first, third]) expect(await sensor.packets.next()).toEqual(DISCONNECT);
});

test('nothing is acknowledged while Redis is away, and a node that lost its lease starts afresh', async () => {
  const relay = await startRelay(await startRedis());
  const cutOff = await startNode({ redis: relay, ...withGateway() });
  const sensors = await Promise.all(range(1, 4).map(() => connectSensor(cutOff)));
  const [registering, publishing, updating, sleeping] = sensors;
  const newcomer = await openSensor(cutOff);

  relay.freeze();
  registering.send({ type: 'register', topicId: 0, messageId: 1, topic: 'a/b' });
  publishing.send(publishing.publishPacket(short('ab'), 'x'));
  updating.send({ type: 'willmsgupd', payload: Buffer.from('x') });
  sleeping.send({ type: 'disconnect', seconds: 60 });
  newcomer.send(newcomer.connectPacket());
  await cutOff.program.line(/lost the lease/);
  relay.restore();
  await cutOff.program.line(/ready again/);

  for (const sensor of [...sensors, newcomer]) expect(await sensor.repliesSoFar()).toEqual([]);
  expect(await publishing.ping()).toEqual(DISCONNECT);
  await publishing.connect();
});

test("what a client sends while Redis is slow is bounded, and a retransmission isn't stored twice", async () => {
  const relay = await startRelay(await startRedis());
  const slow = await startNode({ redis: relay, nodeTimeout: '30s', ...withGateway() });
  const watcher = await subscribe(slow, 'ab');
  const sensor = await connectSensor(slow);
  relay.freeze();
  const packet = sensor.publishPacket(short('ab'), 'first');
  for (const dup of [false, true]) sensor.send({ ...packet, dup });
  for (const n of range(1, 300)) {
    sensor.send(sensor.publishPacket(short('ab'), String(n), { qos: 0 }));
    // So that the system's own buffer drops none.
    if (n % 50 === 0) expect(await sensor.repliesSoFar()).toEqual([]);
  }
  relay.restore();
  expect(await watcher.texts(256)).toEqual(['first', ...range(1, 255).map(String)]);
  expect(await metric(slow, 'dropped_total')).toBe(45);
});

test('with several workers, one serves the port', async () => {
  const many = await startNode({ args: ['--workers', '2', '--sn-port', '0'] });
  expect(JSON.parse(await many.program.line(/all workers are ready/)).snPort).toBe(many.snPort);
  const watchers = [await subscribe(many, 'ab'), await subscribe(many, 'ab')];
  const sensor = await connectSensor(many);
  const sent = range(1, 20).map(String);
  for (const text of sent) expect(await sensor.publish(short('ab'), text)).toBe(ACCEPTED);
  for (const watcher of watchers) expect(await watcher.texts(20)).toEqual(sent);
});

test('a port that is taken stops the node, with advice', async () => {
  const failing = spawnNode({ env: { SERIATIM_SN_PORT: String(node.snPort) } });
  expect((await failing.finished()).code).toBe(1);
  expect(failing.stderr.join('\n')).toMatch(/the port is taken.*--sn-port/);
});
