import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  NUMBERED,
  numbered,
  releaseLater,
  startCluster,
  subscribe,
} from '@seriatim/testkit/vitest';
import mqtt from 'mqtt';
import { describe, expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

const ORDERS = { mode: 'standard', key: 'json:orderId', sequence: 'json:version' };

test.for([
  ['a missing key', '{"version":1}', 'orderId'],
  ['an empty key', '{"orderId":"","version":1}', 'orderId'],
  ['a key over 1,024 bytes', `{"orderId":"${'x'.repeat(1025)}","version":1}`, 'orderId'],
  ['a key with a control character', '{"orderId":"a\\u0000b","version":1}', 'orderId'],
  ['a payload that is not JSON', 'plain text', 'orderId'],
  ['a missing number', '{"orderId":"k"}', 'version'],
  ['a negative number', '{"orderId":"k","version":-1}', 'version'],
  ['a fraction', '{"orderId":"k","version":1.5}', 'version'],
  ['a number above 2^53-1', '{"orderId":"k","version":9007199254740992}', 'version'],
])(
  '%s is refused with a reason, kept as a dead letter and routed to everyone else',
  async ([, payload, field]) => {
    const destination = await createDestination(a, ORDERS);
    const topic = destination.topic('new');
    const subscriber = await subscribe(b, topic);
    const publisher = await connectRaw(a);
    publisher.publish(topic, payload);
    expect(await publisher.next('puback')).toMatchObject({
      reasonCode: 0x99,
      properties: { reasonString: expect.stringContaining(field) },
    });
    expect(await destination.deadLetters()).toMatchObject([{ reason: 'invalid', topic }]);
    expect(await subscriber.texts(1)).toEqual([payload]);
  },
);

test('a 3.1.1 publisher of an invalid message is acknowledged and carries on', async () => {
  const destination = await createDestination(a, NUMBERED);
  const publisher = await connect(a, { protocolVersion: 4 });
  await publisher.publishAll(destination.topic('k'), [{}, { n: 1 }]);
  expect(await (await subscribe(b, destination.filter())).numbers(1)).toEqual([1]);
  expect(await destination.deadLetters()).toMatchObject([{ reason: 'invalid' }]);
});

describe('a full destination', () => {
  test.for([
    [5, [{ cmd: 'disconnect', reasonCode: 0x97 }]],
    [4, []],
  ])(
    'disconnects a publisher at protocol level %i without acknowledging',
    async ([protocolVersion, farewell]) => {
      const destination = await createDestination(a, { maxMessages: 1 });
      const publisher = await connectRaw(a, { protocolVersion });
      publisher.publish(destination.topic('k'), 'fits');
      await publisher.next('puback');
      publisher.publish(destination.topic('k'), 'does not fit');
      expect(await publisher.closed()).toMatchObject(farewell);
      expect(await destination.stats()).toMatchObject({ accepted: 1, messages: 1 });
    },
  );

  test('is full by maxBytes too, and drops and counts QoS 0', async () => {
    const destination = await createDestination(a, { maxBytes: '4KB' });
    const publisher = await connectRaw(a);
    publisher.publish(destination.topic('k'), Buffer.alloc(3000));
    await publisher.next('puback');
    publisher.publish(destination.topic('k'), Buffer.alloc(3000), { qos: 0 });
    await eventually(async () =>
      expect(await destination.stats()).toMatchObject({ messages: 1, dropped: 1 }),
    );
    publisher.publish(destination.topic('k'), Buffer.alloc(3000));
    expect(await publisher.closed()).toMatchObject([{ cmd: 'disconnect', reasonCode: 0x97 }]);
  });

  test('takes what MQTT.js resends, in order, once it has room', async () => {
    const destination = await createDestination(a, { maxMessages: 1 });
    const publisher = await mqtt.connectAsync(`mqtt://127.0.0.1:${a.port}`, {
      protocolVersion: 5,
      reconnectPeriod: 50,
    });
    releaseLater(() => publisher.endAsync(true));
    const turnedAway = new Promise((resolve) => publisher.once('close', resolve));
    const sent = ['1', '2', '3', '4'].map((text) =>
      publisher.publishAsync(destination.topic('k'), text, { qos: 1 }),
    );
    await turnedAway;
    expect(await (await subscribe(b, destination.filter())).texts(4)).toEqual(['1', '2', '3', '4']);
    await Promise.all(sent);
  });

  test("still takes a key's next number, so that it can drain", async () => {
    const destination = await createDestination(a, { ...NUMBERED, maxMessages: 2 });
    const publisher = await connect(a);
    await publisher.publishAll(destination.topic('k'), numbered(2, 3));
    await publisher.publish(destination.topic('k'), { n: 1 });
    expect(await (await subscribe(b, destination.filter())).numbers(3)).toEqual([1, 2, 3]);
  });
});
