import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createConnection, createServer } from 'node:net';
import { join } from 'node:path';
import {
  command,
  connect,
  createAuthority,
  eventually,
  findCommand,
  NUMBERED,
  needs,
  numbered,
  range,
  releaseLater,
  run,
  spawnNode,
  startNode,
  startRedis,
  subscribe,
  temporaryDirectory,
} from '@seriatim/testkit/vitest';
import { beforeEach, expect, test } from 'vitest';
import { bridgeTo, CONNECTED, startBridged, startUpstream, untilBridge } from './bridging.js';

beforeEach((context) => needs(context, 'mosquitto', findCommand('mosquitto')));

const VERSIONS = [5, '3.1.1'];
const warning = (text) => ({ warnings: [expect.stringContaining(text)] });

test.for(VERSIONS)(
  'with MQTT %s, a full destination holds the bridge back, and nothing is lost or reordered',
  async (mqttVersion) => {
    const upstream = await startUpstream();
    const { node } = await startBridged(bridgeTo(upstream, { mqttVersion }, { maxMessages: 100 }));
    const sent = range(1, 300);
    await (await connect(upstream)).publishAll('d/k', numbered(...sent));
    await untilBridge(node, {
      state: 'holding',
      cause: 'the destination d is full',
      mqttVersion: String(mqttVersion),
    });
    const { out } = await command(node, 'status');
    expect(out).toMatch(new RegExp(`old +mqtt://127.0.0.1:${upstream.port} +holding +\\S+ +${node.id}`));
    expect(out).toContain('old is holding messages back: the destination d is full');

    expect(await (await subscribe(node, '$destination/d')).numbers(sent.length)).toEqual(sent);
    await untilBridge(node, { ...CONNECTED, received: sent.length, skipped: 0, warnings: [] });
    const metrics = (await node.get('/metrics')).body;
    expect(metrics).toContain('seriatim_bridge_state{bridge="old",state="connected"} 1');
    expect(metrics).toContain('seriatim_bridge_state{bridge="old",state="holding"} 0');
    expect(metrics).toContain('seriatim_node_bridge_received_total{bridge="old"} 300');
  },
);

test('a bridge that holds so much that it stops reading keeps its connection', async () => {
  const upstream = await startUpstream();
  const { node } = await startBridged(bridgeTo(upstream, { keepAlive: '1s' }, { maxMessages: 1 }));
  const payloads = range(1, 12).map((n) => ({ n, padding: 'x'.repeat(900_000) }));
  await (await connect(upstream)).publishAll('d/k', payloads);
  // It has room for three, and by its seventh offer of them the keep-alive has run out twice.
  await eventually(async () => (await node.api('GET', '/destinations/d/stats')).body.refused >= 3 * 7);
  expect(await (await subscribe(node, '$destination/d')).numbers(12)).toEqual(range(1, 12));
  expect(node.logs.filter(({ msg }) => msg?.includes('is down'))).toEqual([]);
});

test('the message that fills a gap gets through from behind those that are held back', async () => {
  const upstream = await startUpstream();
  const { node } = await startBridged(bridgeTo(upstream, {}, { ...NUMBERED, maxMessages: 5 }));
  const consumer = await subscribe(node, '$destination/d');
  const publisher = await connect(upstream);
  await publisher.publishAll('d/k', numbered(...range(2, 12)));
  await untilBridge(node, { state: 'holding' });
  await publisher.publish('d/k', { n: 1 });
  expect(await consumer.numbers(12)).toEqual(range(1, 12));
});

test('a message keeps its QoS and properties, and gets the prefix', async () => {
  const upstream = await startUpstream();
  const { node } = await startBridged(bridgeTo(upstream, { prefix: 'old/' }));
  const [subscriber, publisher] = [await subscribe(node, 'old/#'), await connect(upstream)];
  const properties = {
    payloadFormatIndicator: true,
    contentType: 'text/é',
    responseTopic: 'answers/1',
    correlationData: Buffer.of(0, 255),
    userProperties: { 'seriatim-key': 'k', twice: ['a', 'b'] },
  };
  await publisher.publish('d/1', 'one', {
    qos: 2,
    properties: { ...properties, messageExpiryInterval: 600 },
  });
  const { packet } = await subscriber.inbox.next();
  expect(packet).toMatchObject({ topic: 'old/d/1', qos: 1, properties });
  expect(packet.properties.messageExpiryInterval).toBeGreaterThan(500);
  await publisher.publish('d/0', 'zero', { qos: 0 });
  expect(await subscriber.inbox.next()).toMatchObject({ topic: 'old/d/0', text: 'zero', qos: 0 });
});

/** Passes connections on to the upstream, apart from the first `count` that speak MQTT 5. */
async function startRefusing(upstream, refuse, count) {
  let refused = 0;
  const proxy = createServer((socket) => {
    socket.on('error', () => socket.destroy());
    releaseLater(async () => socket.destroy());
    socket.once('data', (first) => {
      if (first.includes('MQTT\x05') && refused++ < count) return refuse(socket);
      const onward = createConnection(upstream.port, '127.0.0.1').on('error', () => socket.destroy());
      onward.write(first);
      socket.pipe(onward).pipe(socket);
    });
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  releaseLater(async () => proxy.close());
  return proxy.address();
}

const hangUp = (socket) => socket.destroy();

test.for([
  ['refuses', (socket) => socket.end(Buffer.of(0x20, 2, 0, 1))],
  ['hangs up on', hangUp],
])('it speaks 3.1.1 to a broker that %s MQTT 5, and says so', async ([, refuse]) => {
  const upstream = await startUpstream();
  const { node } = await startBridged(bridgeTo(await startRefusing(upstream, refuse, Infinity)));
  await (await connect(upstream)).publish('d/k', 'hello');
  expect(await (await subscribe(node, '$destination/d')).texts(1)).toEqual(['hello']);
  await untilBridge(node, { mqttVersion: '3.1.1' });
  expect((await command(node, 'status')).out).toContain('did not take MQTT 5, so it uses 3.1.1');
  expect(node.logs.filter(({ msg }) => msg?.includes('is down'))).toEqual([]);
});

test('it keeps to MQTT 5 when its first two connections are hung up on', async () => {
  const { node } = await startBridged(bridgeTo(await startRefusing(await startUpstream(), hangUp, 2)));
  await untilBridge(node, { mqttVersion: '5', warnings: [] });
});

test('a QoS 0 message that a full destination drops counts as skipped', async () => {
  const upstream = await startUpstream();
  const { node } = await startBridged(bridgeTo(upstream, {}, { maxMessages: 5 }));
  const publisher = await connect(upstream);
  for (const n of range(1, 20)) await publisher.publish('d/k', { n }, { qos: 0 });
  await publisher.publish('d/k', 'end');
  await untilBridge(node, { state: 'holding', ...warning('QoS 0 and the destination d could not') });
  const { length: stored } = await (await subscribe(node, '$destination/d')).textsBefore('end');
  await untilBridge(node, { received: stored + 1, skipped: 20 - stored });
});

test.for(['d/#', '$share/g/d/#', '$share/d:default/d/#'])(
  'a bridge to its own cluster is turned away before it subscribes to %s',
  async (filter) => {
    const redis = await startRedis();
    const entrance = await startNode({ redis });
    const settings = bridgeTo(entrance, { topics: [filter], forwardToBridges: true });
    const node = await startNode({ redis, settings });
    await untilBridge(node, { state: 'down', cause: expect.stringContaining('leads to its own cluster') });
    expect((await entrance.api('GET', '/subscriptions?clientId=seriatim-old')).status).toBe(404);
  },
);

test.for(VERSIONS)(
  'with MQTT %s, a retained message comes once, and a removed filter brings no more',
  async (mqttVersion) => {
    const upstream = await startUpstream();
    const publisher = await connect(upstream);
    for (const topic of ['d/k/kept', 'd/k/added']) await publisher.publish(topic, topic, { retain: true });
    const withTopics = (...topics) => bridgeTo(upstream, { mqttVersion, topics });
    const { redis, node } = await startBridged(withTopics('d/k/kept', 'd/k/removed'));
    await untilBridge(node, { received: 1 });
    if (mqttVersion !== 5)
      await eventually(() => node.logs.some(({ msg }) => msg?.includes('has stored the retained messages')));
    await node.stop();

    await publisher.publish('d/k/removed', 'queued before the change');
    const next = await startNode({ redis, settings: withTopics('d/k/kept', 'd/k/added') });
    await untilBridge(next, CONNECTED);
    await publisher.publish('d/k/removed', 'too late');
    await publisher.publish('d/k/kept', 'changed', { retain: true });
    await publisher.publish('d/k/kept', 'end');
    const consumer = await subscribe(next, '$destination/d');
    expect(await consumer.textsBefore('end')).toEqual([
      'd/k/kept',
      'queued before the change',
      'd/k/added',
      'changed',
    ]);
    // MQTT 3.1.1 does not say that a new message is retained, so a copy would go stale.
    const retained = (await next.api('GET', '/retained?filter=d/%23')).body.items.map(
      ({ payload }) => payload,
    );
    expect(retained.sort()).toEqual(mqttVersion === 5 ? ['changed', 'd/k/added'] : []);
  },
);

test.for([
  ['3.1.1', '3.1.1'],
  [5, '3.1.1'],
  [5, 5],
])(
  'retained messages that are held back with MQTT %s are stored by the next node, with %s',
  async (versions) => {
    const upstream = await startUpstream();
    const publisher = await connect(upstream);
    for (const n of range(1, 100)) await publisher.publish(`d/k/${n}`, { n }, { retain: true });
    const [before, after] = versions.map((mqttVersion) =>
      bridgeTo(upstream, { mqttVersion }, { maxMessages: 20 }),
    );
    const redis = await startRedis();
    const node = await startNode({ redis, settings: before });
    await untilBridge(node, { state: 'holding' });
    await node.stop();

    const consumer = await subscribe(await startNode({ redis, settings: after }), '$destination/d');
    await publisher.publish('d/k', 'end');
    const numbers = (await consumer.textsBefore('end')).map((text) => JSON.parse(text).n);
    expect(new Set(numbers)).toEqual(new Set(range(1, 100)));
  },
);

test('a message that cannot be published is skipped and explained, and holds up no other', async () => {
  const upstream = await startUpstream({ max_inflight_messages: 1 });
  const settings = bridgeTo(upstream, { mqttVersion: '3.1.1' });
  const { node } = await startBridged({ ...settings, maxPacketSize: '2KB', maxTopicLevels: 4 });
  const publisher = await connect(upstream);
  await publisher.publish('d/k/3/4/5', 'deep');
  await untilBridge(node, {
    skipped: 1,
    ...warning('"d/k/3/4/5", because its topic has more than 4 levels'),
  });
  await publisher.publishAll('d/k', ['x'.repeat(1_000_000), 'next']);
  expect(await (await subscribe(node, '$destination/d')).texts(1)).toEqual(['next']);
  await untilBridge(node, { received: 1, skipped: 2, ...warning('raise --max-packet-size') });
  expect(node.logs).toContainEqual(
    expect.objectContaining({ bridge: 'old', msg: 'a bridge needs attention' }),
  );
});

test.for([
  ['mqttv311', 5],
  ['mqttv311', '3.1.1'],
  ['mqttv50', 5],
])(
  'nothing goes round when Mosquitto bridges the same topics back with %s, and we use %s',
  async ([protocol, mqttVersion]) => {
    const redis = await startRedis();
    const entrance = await startNode({ redis });
    const upstream = await startUpstream({
      connection: 'back',
      address: `127.0.0.1:${entrance.port}`,
      remote_clientid: 'back',
      topic: 'd/# both 1',
      ...(protocol === 'mqttv50' && { bridge_protocol_version: protocol }),
    });
    await eventually(
      async () => (await entrance.api('GET', '/subscriptions?clientId=back')).body.items.length > 0,
    );
    const node = await startNode({ redis, settings: bridgeTo(upstream, { mqttVersion }) });
    await untilBridge(node, CONNECTED);

    const there = await subscribe(upstream, 'd/#');
    await there.publish('d/k', 'from there');
    await untilBridge(node, { received: 1, ...warning('kept from "back"') });
    // Each of these follows any echo of the one before, over both bridges.
    const here = await connect(node);
    for (const [index, text] of ['from here', 'end'].entries()) {
      await here.publish('d/k', text);
      await untilBridge(node, { received: index + 2 });
    }
    expect(await there.textsBefore('end')).toEqual(['from there', 'from here']);
  },
);

test.for([false, true])(
  "with forwardToBridges: %s, the guard applies to what a bridge's subscription finds retained",
  async (forwardToBridges) => {
    const upstream = await startUpstream();
    const retainedHistory = [{ topics: ['d/#'], keep: 5 }];
    const { node } = await startBridged({ ...bridgeTo(upstream, { forwardToBridges }), retainedHistory });
    const there = await connect(upstream);
    for (const topic of ['d/a', 'd/z']) await there.publish(topic, 'from there', { retain: true });
    await untilBridge(node, { received: 2 });
    await (await connect(node)).publish('d/z', 'end', { retain: true });

    const found = async (options) => {
      const client = await connect(node);
      await client.mqtt.subscribeAsync('d/#', { qos: 1, ...options });
      return (await client.textsBefore('end')).length;
    };
    const asBridge = { nl: true, rap: true };
    const history = { properties: { userProperties: { 'seriatim-since': '0' } } };
    expect([await found({}), await found(history)]).toEqual([1, 2]);
    expect([await found(asBridge), await found({ ...asBridge, ...history })]).toEqual(
      forwardToBridges ? [1, 2] : [0, 0],
    );
  },
);

test('two clusters that bridge to each other each get a message once, and forwardToBridges lets it go on', async () => {
  const [left, right] = await Promise.all([startRedis(), startRedis()]);
  const [a, b] = await Promise.all([left, right].map((redis) => startNode({ redis })));
  const bridging = await Promise.all([
    startNode({ redis: left, settings: bridgeTo(b, { clientId: 'left' }) }),
    startNode({ redis: right, settings: bridgeTo(a, { clientId: 'right' }) }),
  ]);
  for (const node of bridging) await untilBridge(node, CONNECTED);
  const [atA, atB] = [await subscribe(a, 'd/#'), await subscribe(b, 'd/#')];
  await atA.publish('d/k', 'one');
  expect(await atB.texts(1)).toEqual(['one']);
  await atB.publish('d/k', 'end');
  expect(await atA.textsBefore('end')).toEqual(['one']);

  await bridging[1].stop();
  const upstream = await startUpstream();
  const settings = bridgeTo(upstream, { forwardToBridges: true });
  await untilBridge(await startNode({ redis: right, settings }), CONNECTED);
  await (await connect(upstream)).publish('d/k', 'through both');
  expect(await atA.texts(1)).toEqual(['through both']);
});

test('it logs in over TLS with secrets from the environment, which reach neither Redis nor a log', async () => {
  const authority = await createAuthority();
  const [server, own] = [await authority.issue('server'), await authority.issue('bridge')];
  const passwords = join(temporaryDirectory(), 'passwords');
  const [USER, SECRET, WRONG] = ['user-4711', 'right-0815', 'wrong-0815'];
  expect((await run('mosquitto_passwd', ['-b', '-c', passwords, USER, SECRET])).code).toBe(0);
  const upstream = await startUpstream({
    allow_anonymous: false,
    password_file: passwords,
    cafile: authority.certFile,
    certfile: server.certFile,
    keyfile: server.keyFile,
    require_certificate: true,
  });
  const login = {
    usernameEnv: 'OLD_USER',
    passwordEnv: 'OLD_PASSWORD',
    cert: own.certFile,
    key: own.keyFile,
  };
  const redis = await startRedis();
  const nodes = [];
  const start = async (password, ca) => {
    await nodes.at(-1)?.stop();
    const settings = bridgeTo(upstream, { url: `mqtts://127.0.0.1:${upstream.port}`, ...login, ca });
    const env = { OLD_USER: USER, OLD_PASSWORD: password, DEBUG: 'mqtt*' };
    nodes.push(await startNode({ redis, settings, env, args: ['--log-level', 'trace'] }));
    return nodes.at(-1);
  };

  await untilBridge(await start(SECRET), { state: 'down', cause: expect.stringContaining('certificate') });
  const refused = await start(WRONG, authority.certFile);
  await untilBridge(refused, { state: 'down', cause: 'Connection refused: Not authorized' });
  const status = await command(refused, 'status', '--check');
  expect(status).toMatchObject({ code: 3, out: expect.stringContaining('old is down, and keeps trying') });
  const node = await start(SECRET, authority.certFile);
  await untilBridge(node, CONNECTED);
  const credentials = { ca: authority.cert, cert: own.cert, key: own.key, username: USER, password: SECRET };
  await (await connect(upstream, { protocol: 'mqtts', ...credentials })).publish('d/k', 'hello');
  await untilBridge(node, { received: 1 });

  const dump = join(temporaryDirectory(), 'dump.rdb');
  await run('redis-cli', ['-u', redis.url, 'config', 'set', 'rdbcompression', 'no']);
  await eventually(async () => {
    await run('redis-cli', ['-u', redis.url, '--rdb', dump]);
    return readFileSync(dump, 'latin1').includes('mqtts://');
  });
  const written = nodes.flatMap(({ program }) => [...program.stdout, ...program.stderr]);
  const all = [readFileSync(dump, 'latin1'), status.out, ...written].join('\n');
  for (const secret of [USER, SECRET, WRONG, own.key.split('\n')[1]]) expect(all).not.toContain(secret);
});

test('over a WebSocket, a refused filter is named while the others work', async () => {
  const rules = [{ topic: 'd/#', anonymous: true }];
  const upstream = await startNode({ redis: await startRedis(), settings: { rules } });
  const url = `ws://127.0.0.1:${upstream.httpPort}/mqtt`;
  const { node } = await startBridged(bridgeTo(upstream, { url, topics: ['secret/#', 'd/#'] }));
  await (await connect(upstream)).publish('d/k', 'hello');
  await untilBridge(node, { received: 1, ...warning('refused "secret/#"') });
});

test('a node does not start without the variable or the certificate that a bridge names', async () => {
  const file = join(temporaryDirectory(), 'ca.pem');
  writeFileSync(file, 'not a certificate');
  for (const [bridge, message] of [
    [{ username: 'u', passwordEnv: 'NOT_SET' }, 'bridges.old.passwordEnv: names a variable that is not set'],
    [{ url: 'mqtts://127.0.0.1:1', ca: file }, 'bridges.old.ca: is not a PEM certificate'],
  ]) {
    const program = spawnNode({ settings: bridgeTo({ port: 1 }, bridge) });
    expect((await program.exited).code).not.toBe(0);
    expect(program.stderr.join('\n')).toContain(message);
  }
});
