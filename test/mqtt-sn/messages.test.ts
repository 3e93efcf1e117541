import {
  connect,
  createDestination,
  eventually,
  NUMBERED,
  range,
  startCluster,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import {
  ACCEPTED,
  CONGESTION,
  connectSensor,
  DISCONNECT,
  INVALID_TOPIC_ID,
  metric,
  NOT_SUPPORTED,
  openSensor,
  openSocket,
  predefined,
  registered,
  Sensor,
  short,
  withGateway,
} from './sensor.js';

const predefinedTopics = { 7: 'known/seven', 8: 'known/eight' };
const { nodes } = await startCluster(withGateway({ predefinedTopics, qosMinusOne: true, maxTopicIds: 4 }));
const [a, b] = nodes;
const publisher = await connect(b);

describe('publishing', () => {
  test('messages at QoS 0, 1 and 2 reach an MQTT client on another node, in both length forms', async () => {
    const name = uniqueName('topic');
    const watcher = await subscribe(b, name, { qos: 2 });
    const sensor = await connectSensor(a);
    const topic = await sensor.register(name);
    const long = 'x'.repeat(60_000);

    sensor.send(sensor.publishPacket(topic, 'zero', { qos: 0 }));
    expect(await watcher.inbox.next()).toMatchObject({ text: 'zero', packet: { qos: 0 } });
    expect(await sensor.publish(topic, long)).toBe(ACCEPTED);
    expect(await watcher.inbox.next()).toMatchObject({ text: long, packet: { qos: 1 } });
    const messageId = 0;
    const two = sensor.publishPacket(topic, 'two', { qos: 2, messageId });
    expect(await sensor.ask(two)).toEqual({ type: 'pubrec', messageId });
    expect(await sensor.ask({ type: 'pubrel', messageId })).toEqual({ type: 'pubcomp', messageId });
    expect(await watcher.inbox.next()).toMatchObject({ text: 'two', packet: { qos: 2 } });
  });

  test('a QoS 2 message is taken once, even when a copy comes after its PUBCOMP', async () => {
    const name = uniqueName('topic');
    const watcher = await subscribe(b, name);
    const sensor = await connectSensor(a);
    const topic = await sensor.register(name);
    for (const text of ['first', 'second under the same id']) {
      const packet = sensor.publishPacket(topic, text, { qos: 2, messageId: 9 });
      for (const dup of [false, true]) expect((await sensor.ask({ ...packet, dup })).type).toBe('pubrec');
      for (const _ of range(1, 2))
        expect((await sensor.ask({ type: 'pubrel', messageId: 9 })).type).toBe('pubcomp');
      sensor.send(packet);
    }
    await sensor.publish(topic, 'marker');
    expect(await watcher.textsBefore('marker')).toEqual(['first', 'second under the same id']);
  });

  test('a new QoS 2 message is not taken for another that was never released under its id', async () => {
    const name = uniqueName('topic');
    const watcher = await subscribe(b, name);
    const sensor = await connectSensor(a);
    const topic = await sensor.register(name);
    for (const text of ['stray', 'new'])
      expect((await sensor.ask(sensor.publishPacket(topic, text, { qos: 2, messageId: 9 }))).type).toBe(
        'pubrec',
      );
    expect(await watcher.texts(2)).toEqual(['stray', 'new']);
  });

  test('predefined and short topics need no registration, and at QoS -1 no connection', async () => {
    const watcher = await (await subscribe(b, 'known/seven')).subscribe('s1');
    const sensor = await connectSensor(a);
    const stranger = await openSensor(a);
    for (const [topic, name] of [
      [predefined(7), 'known/seven'],
      [short('s1'), 's1'],
    ]) {
      expect(await sensor.publish(topic, 'connected')).toBe(ACCEPTED);
      expect(await watcher.inbox.next()).toMatchObject({ topic: name, text: 'connected' });
      stranger.send(stranger.publishPacket(topic, 'unconnected', { qos: -1 }));
      expect(await watcher.inbox.next()).toMatchObject({ topic: name, text: 'unconnected' });
    }
    expect(await stranger.repliesSoFar()).toEqual([]);
  });

  test("topic ids are each client's own, and a clean session does not reuse the last one's", async () => {
    const [one, other] = [await connectSensor(a), await connectSensor(a)];
    const topic = await one.register('own/one');
    expect(await one.register('own/one')).toEqual(topic);
    for (const unknown of [topic, registered(0), predefined(9), short('a#'), { kind: 'short', id: 0xffff }])
      expect(await other.publish(unknown, 'x')).toBe(INVALID_TOPIC_ID);
    await one.connect({ seconds: 61 });
    expect(await one.register('own/two')).not.toEqual(topic);
    expect(await one.publish(topic, 'x')).toBe(INVALID_TOPIC_ID);
  });

  test('a topic that is invalid, too long or one too many gets no id', async () => {
    const sensor = await connectSensor(a);
    for (const name of ['', 'a/#', 'a\0']) expect((await sensor.tryRegister(name)).code).toBe(NOT_SUPPORTED);
    expect((await sensor.tryRegister('x'.repeat(1025))).code).toBe(CONGESTION);
    for (const n of range(1, 4)) await sensor.register(`many/${n}`);
    expect((await sensor.tryRegister('many/5')).code).toBe(CONGESTION);
    expect((await sensor.subscribe('many/5')).code).toBe(CONGESTION);

    await sensor.subscribe('many/+');
    const before = await metric(a, 'undelivered_total');
    await publisher.publish('many/5', 'no id');
    await publisher.publish('many/4', 'has one');
    expect((await sensor.receive()).text).toBe('has one');
    expect(await metric(a, 'undelivered_total')).toBe(before + 1);
  });

  test('a reading without its number is refused, and kept as a dead letter', async () => {
    const destination = await createDestination(a, NUMBERED);
    const sensor = await connectSensor(a);
    expect(await sensor.publish(await sensor.register(destination.topic('k')), '{}')).toBe(NOT_SUPPORTED);
    expect(await destination.deadLetters()).toMatchObject([{ reason: 'invalid' }]);
  });

  test('a full destination acknowledges nothing, and disconnects the publisher', async () => {
    const destination = await createDestination(a, { maxMessages: 1 });
    const sensor = await connectSensor(a);
    const topic = await sensor.register(destination.topic('k'));
    expect(await sensor.publish(topic, 'fits')).toBe(ACCEPTED);
    expect(await sensor.ask(sensor.publishPacket(topic, 'does not'))).toEqual(DISCONNECT);
  });
});

describe('subscribing', () => {
  test.for([0, 1, 2])('at QoS %i, messages come in order, at the lower of the two levels', async (qos) => {
    const name = uniqueName('topic');
    const sensor = await connectSensor(a);
    const suback = await sensor.subscribe(name, qos);
    expect(suback).toMatchObject({ code: ACCEPTED, qos });
    const sent = [2, 0, 1, 0, 2].map((level, n) => ({ level, text: String(n).repeat(100 * n) }));
    for (const { level, text } of sent) await publisher.publish(name, text, { qos: level });
    for (const { level, text } of sent) {
      const topic = registered(suback.topicId);
      expect(await sensor.receive()).toMatchObject({ topic, text, qos: Math.min(level, qos), dup: false });
    }
  });

  test('a wildcard registers each topic once, and waits for REGACK', async () => {
    const root = uniqueName('topic');
    const sensor = await connectSensor(a);
    expect(await sensor.subscribe(`${root}/#`)).toMatchObject({ code: ACCEPTED, topicId: 0 });
    await publisher.publishAll(`${root}/x`, ['1', '2']);
    const { type, topicId, messageId, topic } = await sensor.packets.next();
    expect([type, topic]).toEqual(['register', `${root}/x`]);
    expect(await sensor.repliesSoFar()).toEqual([]);
    sensor.send({ type: 'regack', topicId, messageId, code: ACCEPTED });
    for (const text of ['1', '2'])
      expect(await sensor.receive()).toMatchObject({ topic: registered(topicId), text });
    expect(sensor.topics.size).toBe(0);
  });

  test('a topic whose REGISTER is refused is not sent, and one whose id was lost is registered again', async () => {
    const root = uniqueName('topic');
    const sensor = await connectSensor(a);
    await sensor.subscribe(`${root}/+`);
    await publisher.publishAll(`${root}/unwanted`, ['1', '2']);
    sensor.send({ ...(await sensor.packets.next()), type: 'regack', code: NOT_SUPPORTED });
    await publisher.publishAll(`${root}/wanted`, ['3', '4']);
    expect((await sensor.receive()).text).toBe('3');

    const { topic, messageId } = await sensor.packets.next();
    sensor.topics.clear();
    sensor.send({ type: 'puback', topicId: topic.id, messageId, code: INVALID_TOPIC_ID });
    expect(await sensor.receive()).toMatchObject({ name: `${root}/wanted`, text: '4' });
  });

  test('predefined and short topics come under their own ids, until UNSUBSCRIBE', async () => {
    const sensor = await connectSensor(a);
    expect(await sensor.subscribe(predefined(8))).toMatchObject({ code: ACCEPTED, topicId: 8 });
    await sensor.subscribe(short('s2'));
    await publisher.publish('known/eight', 'x');
    expect((await sensor.receive()).topic).toEqual(predefined(8));
    const unsuback = await sensor.ask({ type: 'unsubscribe', messageId: 77, wanted: predefined(8) });
    expect(unsuback).toEqual({ type: 'unsuback', messageId: 77 });
    await publisher.publish('known/eight', 'x');
    await publisher.publish('s2', 'y');
    expect((await sensor.receive()).topic).toEqual(short('s2'));

    expect((await sensor.subscribe(predefined(9))).code).toBe(INVALID_TOPIC_ID);
    for (const filter of ['', 'a/#/b', '$destination/none'])
      expect((await sensor.subscribe(filter)).code).toBe(NOT_SUPPORTED);
  });

  test.for([0, 1])('at QoS %i, a retained message follows the SUBACK that gives its id', async (qos) => {
    const name = uniqueName('topic');
    const writer = await connectSensor(b);
    await writer.publish(await writer.register(name), 'kept', { retain: true });
    const sensor = await connectSensor(a);
    await sensor.subscribe(name, qos);
    expect(await sensor.receive()).toMatchObject({ name, text: 'kept', retain: true, qos });
  });

  test('a message that no datagram can hold is counted, and the next goes on', async () => {
    const name = uniqueName('topic');
    const sensor = await connectSensor(a);
    await sensor.subscribe(name, 2);
    const before = await metric(a, 'undelivered_total');
    await publisher.publishAll(name, [Buffer.alloc(70_000), 'small'], { qos: 2 });
    expect((await sensor.receive()).text).toBe('small');
    expect(await metric(a, 'undelivered_total')).toBe(before + 1);
  });

  test("a client may consume from a destination's group", async () => {
    const destination = await createDestination(a, NUMBERED);
    const sensor = await connectSensor(a);
    expect(await sensor.subscribe(destination.filter())).toMatchObject({ code: ACCEPTED, topicId: 0 });
    await publisher.publishAll(destination.topic('k'), [{ n: 2 }, { n: 1 }]);
    for (const n of [1, 2])
      expect(await sensor.receive()).toMatchObject({ name: destination.topic('k'), text: `{"n":${n}}` });
    await eventually(async () => (await destination.stats()).messages === 0);
    const withTokens = await createDestination(a, { groups: { default: { ack: 'explicit' } } });
    expect((await sensor.subscribe(withTokens.filter())).code).toBe(NOT_SUPPORTED);
  });
});

describe('connections', () => {
  test('a session that is not clean keeps its ids and messages, and is told the ids again', async () => {
    const [up, down] = [uniqueName('up'), uniqueName('down')];
    const watcher = await subscribe(a, up);
    const first = await connectSensor(a, { isClean: false });
    const topic = await first.register(up);
    await first.subscribe(down);
    await first.disconnect();
    await publisher.publish(down, 'waited');

    const second = await (await openSensor(b, first.clientId)).connect({ isClean: false });
    expect(await second.receive()).toMatchObject({ name: down, text: 'waited' });
    expect(await second.publish(topic, 'old id')).toBe(ACCEPTED);
    expect(await watcher.texts(1)).toEqual(['old id']);
  });

  test('a QoS 2 delivery goes on from PUBREL on another node', async () => {
    const name = uniqueName('topic');
    const first = await connectSensor(a, { isClean: false });
    await first.subscribe(name, 2);
    await publisher.publishAll(name, ['1', '2'], { qos: 2 });
    const { messageId } = await first.packets.next();
    await first.ask({ type: 'pubrec', messageId });

    const second = await (await first.movedTo(b)).connect({ isClean: false });
    expect(await first.packets.next()).toEqual(DISCONNECT);
    expect(await second.packets.next()).toEqual({ type: 'pubrel', messageId });
    second.send({ type: 'pubcomp', messageId });
    expect((await second.receive()).text).toBe('2');
  });

  test('a copy of CONNECT that comes late does not undo a subscription', async () => {
    const name = uniqueName('topic');
    const sensor = await connectSensor(a);
    await sensor.subscribe(name);
    await sensor.connect();
    await publisher.publish(name, 'still');
    expect((await sensor.receive()).text).toBe('still');
  });

  test('another protocol id, or a client id that is empty, unprintable or too long, is refused', async () => {
    const sensor = await openSensor(a);
    for (const fields of [
      { protocolId: 2 },
      { clientId: '' },
      { clientId: 'a\n' },
      { clientId: 'x'.repeat(129) },
    ])
      expect(await sensor.tryConnect(fields)).toBe(NOT_SUPPORTED);
  });

  test('the nodes behind one forwarder are separate clients', async () => {
    const name = uniqueName('topic');
    const socket = await openSocket();
    const [reader, writer] = ['1', 'a longer id'].map(
      (id) => new Sensor(socket, a, uniqueName('sensor'), { radius: 0, nodeId: Buffer.from(id) }),
    );
    await Promise.all([reader.connect(), writer.connect()]);
    await reader.subscribe(name);
    const text = 'x'.repeat(300);
    expect(await writer.publish(await writer.register(name), text)).toBe(ACCEPTED);
    expect(await reader.receive()).toMatchObject({ name, text });
    expect(await writer.repliesSoFar()).toEqual([]);
  });
});

describe('wills', () => {
  /** A takeover ends a connection without DISCONNECT. */
  const displace = async (sensor) => (await (await sensor.movedTo(b)).connect()).disconnect();

  async function watch() {
    const root = uniqueName('wills');
    const watcher = await subscribe(b, `${root}/#`);
    const published = async () => {
      await publisher.publish(`${root}/marker`, 'marker');
      return watcher.textsBefore('marker');
    };
    return { root, watcher, published };
  }

  test('a client that misses its keep-alive is lost, and one that pings is not', async () => {
    const { root, watcher } = await watch();
    const talking = await connectSensor(a, { will: `${root}/talking`, seconds: 1 });
    const silent = await connectSensor(a, { will: `${root}/silent`, seconds: 1 });
    await eventually(async () => {
      expect(await talking.ping()).toEqual({ type: 'pingresp' });
      return watcher.inbox.waiting.length > 0;
    });
    expect(await silent.packets.next()).toEqual(DISCONNECT);
    await talking.disconnect();
    expect(watcher.inbox.waiting).toMatchObject([{ topic: `${root}/silent`, text: 'gone' }]);
  });

  test('each step of the exchange may be repeated', async () => {
    const { root, watcher } = await watch();
    const sensor = await openSensor(a);
    const steps = [
      [sensor.connectPacket({ hasWill: true }), 'willtopicreq'],
      [{ type: 'willtopic', will: { topic: `${root}/w`, qos: 0, retain: true } }, 'willmsgreq'],
      [sensor.connectPacket({ hasWill: true }), 'willtopicreq'],
      [{ type: 'willmsg', payload: Buffer.from('bye') }, 'connack'],
    ];
    for (const [packet, type] of steps)
      for (const _ of range(1, 2)) expect((await sensor.ask(packet)).type).toBe(type);
    await displace(sensor);
    expect(await watcher.inbox.next()).toMatchObject({ text: 'bye', packet: { qos: 0 } });
    expect(await (await subscribe(a, `${root}/w`)).inbox.next()).toMatchObject({ packet: { retain: true } });
  });

  test('its topic and its message are updated separately, and outlast a connection that is not clean', async () => {
    const { root, watcher } = await watch();
    const sensor = await connectSensor(a, { will: `${root}/old`, isClean: false });
    const update = (topic) => sensor.ask({ type: 'willtopicupd', will: { topic, qos: 1, retain: false } });
    expect(await update(`${root}/new`)).toEqual({ type: 'willtopicresp', code: ACCEPTED });
    for (const topic of [`${root}/#`, '$SYS/x']) expect((await update(topic)).code).toBe(NOT_SUPPORTED);
    const payload = Buffer.from([0, 0xff]);
    expect(await sensor.ask({ type: 'willmsgupd', payload })).toEqual({
      type: 'willmsgresp',
      code: ACCEPTED,
    });
    expect((await sensor.ask({ type: 'willmsgupd', payload: Buffer.alloc(8193) })).code).toBe(NOT_SUPPORTED);
    await sensor.disconnect();

    await displace(await (await sensor.movedTo(a)).connect({ isClean: false }));
    expect(await watcher.inbox.next()).toMatchObject({ topic: `${root}/new`, packet: { payload } });
  });

  test('none is published after DISCONNECT, a new CONNECT from the same address, or its deletion', async () => {
    const { root, published } = await watch();
    const will = `${root}/w`;
    await (await connectSensor(a, { will })).disconnect();
    await (await connectSensor(a, { will })).connect();

    const updated = await connectSensor(a, { will });
    expect((await updated.ask({ type: 'willtopicupd', will: undefined })).code).toBe(ACCEPTED);
    await displace(updated);

    const emptied = await connectSensor(a, { will, isClean: false });
    await emptied.ask(emptied.connectPacket({ hasWill: true, isClean: false }));
    expect(await emptied.ask({ type: 'willtopic', will: undefined })).toEqual({
      type: 'connack',
      code: ACCEPTED,
    });
    await displace(emptied);
    expect(await published()).toEqual([]);
  });
});
