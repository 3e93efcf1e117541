// What programs that usually meet Mosquitto or EMQX send, to nodes with default settings.
import {
  connect,
  connectRaw,
  persistentSession,
  range,
  startCluster,
  subscribe,
  subscribeRaw,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

describe.for([4, 5])('at protocol level %i', (protocolVersion) => {
  test("Zigbee2MQTT's list of devices may be larger than Mosquitto 2.1 would take", async () => {
    const base = uniqueName('zigbee2mqtt');
    const devices = 'x'.repeat(3_000_000);
    const gateway = await subscribe(a, `${base}/#`, { protocolVersion, qos: 0 });
    await gateway.publish(`${base}/bridge/devices`, devices, { qos: 0, retain: true });
    expect((await gateway.inbox.next()).text === devices).toBe(true);
    const later = await subscribe(b, `${base}/bridge/devices`, { protocolVersion, qos: 0 });
    expect((await later.inbox.next()).text === devices).toBe(true);
  });

  // It subscribes to each entity's topic, 500 at a time, and does not look at the codes in SUBACK.
  test('Home Assistant gets the state of 2,000 entities that were announced in one burst', async () => {
    const base = uniqueName('home');
    const topics = range(1, 2000).map((n) => `${base}/${n}`);
    // MQTT.js pays no heed to the broker's Receive Maximum.
    const gateway = await connect(a, { protocolVersion });
    await Promise.all(topics.map((topic) => gateway.publish(topic, 'on', { retain: true })));
    const hub = await connect(b, { protocolVersion });
    for (let at = 0; at < topics.length; at += 500)
      await hub.mqtt.subscribeAsync(topics.slice(at, at + 500), { qos: 0 });
    expect((await hub.inbox.take(2000)).map(({ topic }) => topic).sort()).toEqual(topics.toSorted());
    await gateway.publish(`${base}/2000`, 'off');
    expect(await hub.texts(1)).toEqual(['off']);
  });
});

test('Telegraf, which acknowledges only when it flushes, gets 128 messages for each flush', async () => {
  const topic = uniqueName('metrics');
  const agent = await subscribeRaw(b, topic, persistentSession(4));
  await (await connect(a)).publishAll(topic, range(1, 256));
  for (const first of [1, 129]) {
    const batch = await agent.packets.take(128);
    expect(batch.map(({ payload }) => Number(payload))).toEqual(range(first, first + 127));
    for (const packet of batch) agent.acknowledge({ packet });
  }
});

test('a WebSocket client needs no path', async () => {
  const client = await subscribe({ port: a.httpPort }, 'over/websocket', { protocol: 'ws', path: '/' });
  await client.publish('over/websocket', 'x');
  expect(await client.texts(1)).toEqual(['x']);
});

describe("EMQX's $queue/FILTER", () => {
  test.for([
    [4, 1],
    [5, 2],
  ])('at level %i and QoS %i shares messages with $share/$queue/FILTER', async ([protocolVersion, qos]) => {
    const topic = uniqueName('jobs');
    const one = await connectRaw(a, { protocolVersion });
    expect((await one.subscribe(`$queue/${topic}/#`, qos)).granted).toEqual([qos]);
    const publisher = await connect(b);
    await publisher.publish(`${topic}/x`, 'held', { qos });
    expect(await one.message()).toMatchObject({ topic: `${topic}/x`, text: 'held', qos });

    const other = await subscribe(b, `$share/$queue/${topic}/#`);
    one.send({ cmd: 'unsubscribe', messageId: 9, unsubscriptions: [`$queue/${topic}/#`] });
    await one.next('unsuback');
    await publisher.publishAll(`${topic}/x`, range(1, 20));
    expect((await other.texts(20)).map(Number).sort((x, y) => x - y)).toEqual(range(1, 20));
    expect(one.packets.waiting).toEqual([]);
  });

  test('gives each message to one member, and keeps it while all are offline', async () => {
    const topic = uniqueName('jobs');
    const session = persistentSession(4);
    await (await subscribe(a, `$queue/${topic}`, session)).end();
    await (await connect(a)).publish(topic, 'waited');
    const newcomer = await subscribe(b, `$queue/${topic}`);
    expect(await newcomer.texts(1)).toEqual(['waited']);
    await newcomer.end();
    const resumed = await connect(b, session);
    await resumed.publish(topic, 'marker');
    expect(await resumed.textsBefore('marker')).toEqual([]);
  });
});

test("EMQX's $exclusive and $delayed are refused by name", async () => {
  const client = await connectRaw(a);
  expect(await client.subscribe('$exclusive/t')).toMatchObject({
    granted: [0x8f],
    properties: { reasonString: "EMQX's $exclusive is not supported" },
  });
  client.publish('$delayed/10/t', 'x');
  expect(await client.next('puback')).toMatchObject({
    reasonCode: 0x87,
    properties: { reasonString: "EMQX's $delayed is not supported" },
  });
});
