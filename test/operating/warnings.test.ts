// The broker says when something looks wrong. Here `a` notices, and `b` is asked.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { createProducer } from '@seriatim/client';
import {
  command,
  connect,
  connectRaw,
  createDestination,
  eventually,
  openRaw,
  persistentSession,
  range,
  releaseLater,
  seriatim,
  startCluster,
  subscribe,
  subscribeRaw,
  uniqueName,
} from '@seriatim/testkit/vitest';
import mqtt from 'mqtt';
import { describe, expect, test } from 'vitest';
import { kept, publishTo, urlOf } from '../integrations/with-library.js';

const cluster = await startCluster({
  settings: {
    maxPacketSize: '300KB',
    maxTopicLevels: 5,
    maxSubscriptions: 2,
    connectTimeout: '1s',
    receiveMaximum: 50,
    maxQueuedMessages: 5,
    maxBufferedBytes: '1MB',
    maxRetainedMessages: 1,
  },
});
const [a, b] = cluster.nodes;

const warningsOn = async (node) => (await node.api('GET', '/warnings')).body.items;
const naming = async (node, client) =>
  (await warningsOn(node)).filter(({ clients }) => clients.includes(client));
const gone = (client) => eventually(async () => expect(await naming(b, client)).toEqual([]));
const linesOn = (node, id) => node.logs.filter(({ client, warning }) => warning && client === id);

/** The one warning that names a client, once the other node gives it and the log has it. */
function warningAbout(client, node = a) {
  return eventually(async () => {
    const found = await naming(b, client);
    expect(found).toHaveLength(1);
    const [{ kind, subject, cure, nodes }] = found;
    expect(nodes).toContain(node.id);
    expect(linesOn(node, client).at(-1)).toMatchObject({ level: 40, warning: kind, subject, cure });
    return found[0];
  });
}

const change = async ({ path, name }, settings) =>
  expect((await b.api('PUT', path, { topics: [`${name}/#`], ...settings })).status).toBeLessThan(300);

describe('a consumer at QoS 0', () => {
  test('is warned of on any node and by status, whose check passes, until it subscribes at QoS 1', async () => {
    const orders = await createDestination(a);
    const clientId = uniqueName('careless');
    const consumer = await subscribe(a, orders.filter(), { qos: 0, clientId });
    const warning = await warningAbout(clientId);
    expect(warning).toMatchObject({ kind: 'qos-0', subject: `${orders.name}:default`, count: 1 });
    expect(warning.cure).toMatch(/QoS 1.*minQos: 1/);
    const { code, out } = await command(b, 'status', '--check');
    expect(code).toBe(0);
    for (const part of [`Warning: ${warning.message}`, warning.cure, `on ${a.id}: ${clientId}`])
      expect(out).toContain(part);
    expect(JSON.parse((await command(b, 'status', '--json')).out).warnings).toContainEqual(warning);
    await consumer.subscribe(orders.filter(), 1);
    await gone(clientId);
  });

  test('is counted over all nodes, and goes with its connection or its node', async () => {
    const { name } = await createDestination(a);
    const third = await cluster.addNode();
    const [clientId, filter] = [uniqueName('careless'), `$share/${name}:default/#`];
    const first = await subscribe(a, filter, { qos: 0, clientId });
    await subscribe(third, filter, { qos: 0 });
    const counted = (count, ...nodes) =>
      eventually(async () =>
        expect((await warningsOn(b)).filter(({ subject }) => subject === `${name}:default`)).toMatchObject(
          count === 0 ? [] : [{ count, nodes: nodes.map(({ id }) => id).sort() }],
        ),
      );
    await counted(2, a, third);
    await third.kill();
    await counted(1, a);
    await first.drop();
    await counted(0);
  });

  test('that took messages and left is remembered, until the group has minQos', async () => {
    const orders = await createDestination(a);
    await publishTo(orders, range(1, 5), 'work');
    const clientId = uniqueName('careless');
    const consumer = await subscribe(a, orders.filter(), { qos: 0, clientId });
    await consumer.inbox.take(5);
    await consumer.drop();
    await eventually(async () => expect((await naming(b, clientId))[0].message).toContain('and left'));
    const again = await subscribe(b, orders.filter(), { qos: 0, clientId });
    expect(await naming(b, clientId)).toMatchObject([{ count: 1, nodes: [b.id] }]);
    await again.end();
    await change(orders, { groups: { default: { minQos: 1 } } });
    await gone(clientId);
  });

  test('that a new minQos shuts out is said to get nothing', async () => {
    const orders = await createDestination(a);
    const clientId = uniqueName('careless');
    await subscribe(a, orders.filter(), { qos: 0, clientId });
    await change(orders, { groups: { default: { minQos: 1 } } });
    await eventually(async () =>
      expect((await naming(b, clientId))[0].message).toMatch(/gets nothing.*subscribe at QoS 1/),
    );
  });

  test('is no concern with tokens, or on an ordinary subscription', async () => {
    const orders = await createDestination(a, { groups: { default: { ack: 'explicit' } } });
    const clientId = uniqueName('careful');
    const consumer = await subscribe(a, orders.filter(), { qos: 0, clientId });
    await consumer.subscribe(`$share/others/${orders.topic('#')}`, 0);
    expect(await naming(a, clientId)).toEqual([]);
  });
});

describe('a $share that is not the group that it names', () => {
  test('is warned of with a filter that does join the group', async () => {
    const name = uniqueName('orders');
    await change({ path: `/destinations/${name}` }, { topics: [`${name}/new/#`, `${name}/old/#`] });
    const [clientId, filter] = [uniqueName('worker'), `$share/default/${name}/new/#`];
    const worker = await subscribe(a, filter, { clientId });
    const warning = await warningAbout(clientId);
    expect(warning).toMatchObject({ kind: 'not-the-group', subject: filter });
    expect(warning.cure).toBe(`Subscribe to $share/${name}:default/${name}/#`);
    await worker.unsubscribe(filter);
    await worker.subscribe(warning.cure.split(' ').at(-1));
    await gone(clientId);
  });

  test.for(['default', 'NAME:default'])(
    'follows a destination that comes, changes and goes (%s)',
    async (group) => {
      const name = uniqueName('orders');
      const orders = { path: `/destinations/${name}`, name };
      const clientId = uniqueName('worker');
      const cures = (expected) =>
        eventually(async () => expect((await naming(b, clientId)).map(({ cure }) => cure)).toEqual(expected));
      const alone = group === 'default' ? [] : [expect.stringContaining('create that destination')];
      await subscribe(a, `$share/${group.replace('NAME', name)}/${name}/new/#`, { clientId });
      expect(await naming(a, clientId)).toHaveLength(alone.length);
      await change(orders, {});
      await cures([`Subscribe to $share/${name}:default/${name}/#`]);
      await change(orders, { topics: [`${name}/new/#`] });
      await cures([]);
      await change(orders, { topics: [`${name}/new/#`, `${name}/old/#`] });
      await cures([`Subscribe to $share/${name}:default/${name}/#`]);
      await b.api('DELETE', orders.path);
      await cures(alone);
    },
  );

  test("is warned of when the group's topics outgrow its filter", async () => {
    const orders = await createDestination(a);
    const clientId = uniqueName('worker');
    await subscribe(a, `$share/${orders.name}:default/${orders.topic('#')}`, { clientId });
    await change(orders, { topics: [orders.topic('#'), uniqueName('more')] });
    const { kind, message } = await warningAbout(clientId);
    expect(kind).toBe('shut-out');
    expect(message).toContain(`use $share/${orders.name}:default/`);
  });

  test("is warned of if its destination's name is mistyped", async () => {
    const { name } = await createDestination(a);
    const clientId = uniqueName('worker');
    await subscribe(a, `$share/${name}x:default/${name}/#`, { clientId });
    expect((await warningAbout(clientId)).message).toContain('joins no group');
  });

  test('is no concern if it has none of the topics', async () => {
    await createDestination(a);
    const clientId = uniqueName('worker');
    await subscribe(a, `$share/default/${uniqueName('other')}/#`, { clientId });
    expect(await naming(a, clientId)).toEqual([]);
  });
});

describe('a consumer that is lost', () => {
  async function withBacklog(group) {
    const jobs = await createDestination(a, { groups: { default: group } });
    await publishTo(jobs, range(1, 60), 'work');
    return { jobs, clientId: uniqueName('worker') };
  }

  test('behind its window is warned of, with a prefetch that fits (MQTT.js closes the connection itself)', async () => {
    const { jobs, clientId } = await withBacklog({});
    const worker = mqtt.connect(urlOf(a), { clientId, keepalive: 1, reconnectPeriod: 0 });
    releaseLater(() => worker.endAsync(true));
    worker.handleMessage = (_packet, done) => void sleep(100).then(() => done());
    worker.subscribe(jobs.filter(), { qos: 1 });
    expect((await once(worker, 'error'))[0].message).toBe('Keepalive timeout');
    const warning = await warningAbout(clientId);
    expect(warning).toMatchObject({ kind: 'window', subject: `${jobs.name}:default` });
    expect(warning.message).toContain('a keep-alive of 1s');
    const prefetch = Number(/prefetch: (\d+)/.exec(warning.cure)[1]);
    expect(prefetch).toBeLessThanOrEqual(3);
    await change(jobs, { groups: { default: { prefetch } } });
    await gone(clientId);
  });

  test('by its silence is warned of, and one that states its window is told to change that', async () => {
    const { jobs, clientId } = await withBacklog({});
    await subscribeRaw(a, jobs.filter(), { clientId, keepalive: 1, properties: { receiveMaximum: 10 } });
    const { message, cure } = await warningAbout(clientId);
    expect(message).toContain('10 unsettled messages');
    expect(cure).toContain('Receive Maximum of');
  });

  async function expectNoWarning(jobs, clientId) {
    await eventually(async () => expect((await jobs.stats()).groups.default.inFlight).toBe(0));
    expect(await naming(a, clientId)).toEqual([]);
  }

  test('with a window that it had time for is no concern', async () => {
    const { jobs, clientId } = await withBacklog({});
    const worker = await subscribeRaw(a, jobs.filter(), { clientId, keepalive: 600 });
    worker.acknowledge(await worker.message());
    await worker.drop();
    await expectNoWarning(jobs, clientId);
  });

  test('after it has shown that it reads while it works is no concern', async () => {
    const { jobs, clientId } = await withBacklog({});
    const worker = await subscribeRaw(a, jobs.filter(), { clientId, keepalive: 1 });
    await worker.packets.take(32);
    for (const _ of range(1, 2)) {
      worker.send({ cmd: 'pingreq' });
      await worker.next('pingresp');
    }
    expect((await worker.closed()).at(-1)).toMatchObject({ reasonCode: 0x8d });
    await expectNoWarning(jobs, clientId);
  });
});

describe('seriatim-key and seriatim-sequence', () => {
  const keyed = { properties: { userProperties: { 'seriatim-key': 'k' } } };

  test('are warned of where they are not used, in one log line and one PUBACK, until they are', async () => {
    const orders = await createDestination(a);
    const clientId = uniqueName('publisher');
    const publisher = await connectRaw(a, { clientId });
    for (const _ of range(1, 20)) publisher.publish(orders.topic('x'), 'work', keyed);
    const told = (await publisher.packets.take(20)).flatMap(
      ({ properties }) => properties?.userProperties ?? [],
    );
    const { kind, subject, message, cure } = await warningAbout(clientId);
    expect([kind, subject]).toEqual(['ignored-property', orders.name]);
    expect(cure).toContain('key: property:seriatim-key');
    expect(told).toEqual([{ 'seriatim-warning': `${message} ${cure}` }]);
    expect(await naming(a, clientId)).toMatchObject([{ count: 20 }]);
    expect(linesOn(a, clientId)).toHaveLength(1);
    await subscribe(b, orders.filter());
    await eventually(async () => expect((await orders.stats()).messages).toBe(0));
    await change(orders, { key: 'property:seriatim-key' });
    await gone(clientId);
  });

  test('are no concern if one of the destinations uses them, or none captures the message', async () => {
    const audit = await createDestination(a);
    const key = ['topic:1', { firstOf: ['json:id', 'property:seriatim-key'] }];
    await createDestination(a, { topics: [audit.topic('#')], key });
    const clientId = uniqueName('publisher');
    const publisher = await connect(a, { clientId });
    for (const topic of [audit.topic('x'), uniqueName('elsewhere')])
      await publisher.publish(topic, {}, keyed);
    expect(await naming(a, clientId)).toEqual([]);
  });

  test("warn the library's program once, and a program whose destination uses them never", async () => {
    const heard = [];
    const hear = ({ name, message }) => name === 'Seriatim' && heard.push(message);
    process.on('warning', hear);
    releaseLater(async () => process.off('warning', hear));
    const using = await createDestination(a, {
      mode: 'standard',
      key: 'property:seriatim-key',
      sequence: 'property:seriatim-sequence',
    });
    const ignoring = await createDestination(a);
    const clientId = uniqueName('producer');
    const errors = [];
    const producer = await kept(
      createProducer({ url: urlOf(a), clientId, onError: (error) => errors.push(error) }),
    );
    const publish = (to, sequence) => producer.publish(to.topic('x'), 'work', { key: 'k', sequence });
    await publish(using, 1);
    for (const sequence of range(1, 3))
      expect(await publish(ignoring, sequence)).toEqual({ outcome: 'accepted' });
    expect(errors).toEqual([]);
    await a.api('DELETE', `/clients/${clientId}`);
    await eventually(() => expect(errors).toHaveLength(1));
    await publish(ignoring, 4);
    await publish(using, 2);
    expect(heard).toEqual([
      expect.stringContaining(
        `seriatim-key and seriatim-sequence, which the destination ${ignoring.name} does not use`,
      ),
    ]);
  });
});

test('a client that is disconnected for a forbidden topic is named if its MQTT cannot tell it why', async () => {
  const [old, told] = [uniqueName('old'), uniqueName('told')];
  await expect((await connect(a, { clientId: told })).publish('$SYS/mine', 'x')).rejects.toThrow();
  (await connectRaw(a, { clientId: old, protocolVersion: 4 })).publish('$SYS/mine', 'x');
  expect(await warningAbout(old)).toMatchObject({ kind: 'denied', subject: '$SYS/mine', clients: [old] });
});

describe('a client that meets a limit', async () => {
  const help = seriatim(['start', '--help']);
  await help.exited;
  const publishing =
    (act) =>
    async (clientId, node = a) =>
      act(await connectRaw(node, { clientId }));
  const deep = 'a/b/c/d/e/f';

  const CASES = [
    ['maxPacketSize', 'by a packet', publishing((client) => client.publish('t', Buffer.alloc(400_000)))],
    [
      'maxPacketSize',
      'by a WebSocket message',
      async (clientId) => {
        const client = await connect(
          { port: a.httpPort },
          { clientId, protocol: 'ws', path: '/mqtt', protocolVersion: 4 },
        );
        client.mqtt.publish('t', Buffer.alloc(2_000_000));
      },
    ],
    ['maxTopicLevels', 'by a topic', publishing((client) => client.publish(deep, ''))],
    ['maxTopicLevels', 'by a filter', publishing((client) => client.subscribe(deep))],
    [
      'maxTopicLevels',
      'by a will',
      async (clientId) => (await openRaw(a)).connect({ clientId, will: { topic: deep, payload: '' } }),
    ],
    [
      'maxSubscriptions',
      '',
      publishing(async (client) => {
        for (const filter of 'xyz') await client.subscribe(filter);
      }),
    ],
    [
      'receiveMaximum',
      '',
      publishing((client) => range(1, 51).map(() => client.publish('t', '', { qos: 2 }))),
    ],
    [
      'maxRetainedMessages',
      '',
      publishing((client) => ['one', 'two'].map((topic) => client.publish(topic, 'x', { retain: true }))),
    ],
    [
      'maxQueuedMessages',
      'while it is connected',
      async (clientId) => {
        await subscribeRaw(a, clientId, { clientId });
        await (await connect(b)).publishAll(clientId, range(1, 8));
      },
    ],
    [
      'maxQueuedMessages',
      'while it is away',
      async (clientId) => {
        const session = { ...persistentSession(), clientId };
        await (await subscribe(b, clientId, session)).end();
        await eventually(async () =>
          expect((await b.api('GET', `/clients?search=${clientId}`)).body.items[0].connected).toBe(false),
        );
        await (await connect(b)).publishAll(clientId, range(1, 8));
        await connect(a, session);
      },
    ],
    [
      'maxBufferedBytes',
      '',
      async (clientId) => {
        const { stream } = (await subscribe(a, clientId, { clientId, qos: 0 })).mqtt;
        stream.unpipe().pause();
        const publisher = await connect(a);
        for (const _ of range(1, 100)) await publisher.publish(clientId, Buffer.alloc(256 * 1024));
      },
    ],
  ];

  async function expectNamed(client, setting, node = a) {
    const { kind, subject, cure } = await warningAbout(client, node);
    expect([kind, subject]).toEqual(['limit', setting]);
    const flag = new RegExp(`${setting} \\((--[a-z-]+)\\)`).exec(cure)[1];
    expect(flag.replaceAll('-', '')).toBe(setting.toLowerCase());
    expect(help.stdout.join('\n')).toContain(`${flag} <`);
  }

  test.for(CASES)('is named with %s and its flag %s', async ([setting, , provoke]) => {
    const clientId = uniqueName('client');
    await provoke(clientId);
    await expectNamed(clientId, setting);
  });

  test('is named by its address if it never said who it is, and as http if it used the API', async () => {
    await openRaw(a);
    await expectNamed('127.0.0.1', 'connectTimeout');
    expect((await a.api('POST', '/publish', { topic: deep })).status).toBe(400);
    await expectNamed('http', 'maxTopicLevels');
  });

  test("is named with a node's own limits, until that node stops", async () => {
    const node = await cluster.addNode({ settings: { maxConnections: 1, maxPublishRate: 1 } });
    const [first, second] = [uniqueName('first'), uniqueName('second')];
    const client = await connectRaw(node, { clientId: first });
    await (await openRaw(node)).connect({ clientId: second });
    await expectNamed(second, 'maxConnections', node);
    for (const _ of range(1, 20)) client.publish('t', '');
    await expectNamed(first, 'maxPublishRate', node);
    await node.stop();
    await gone(first);
  });

  test('is named when a destination or a shared subscription has no room for its message', async () => {
    const orders = await createDestination(a, { maxMessages: 1 });
    const [refused, missed, topic] = [uniqueName('publisher'), uniqueName('publisher'), uniqueName('topic')];
    const publisher = await connectRaw(a, { clientId: refused });
    for (const _ of range(1, 5)) publisher.publish(orders.topic('k'), 'work');
    const warning = await warningAbout(refused);
    expect(warning).toMatchObject({ kind: 'full', subject: orders.name });
    expect(warning.cure).toContain('maxMessages');

    await subscribeRaw(b, `$share/g/${topic}`);
    await (await connect(a, { clientId: missed })).publishAll(topic, range(1, 8));
    expect(await warningAbout(missed)).toMatchObject({ kind: 'full', subject: `$share/g/${topic}` });
  });
});
