import { eventually, range, seededRandom, startCluster } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import {
  ACCEPTED,
  connectSensor,
  metric,
  openSensor,
  predefined,
  registered,
  short,
  withGateway,
} from './sensor.js';

const ROUNDS = 100;

/** Valid packets, with so few names and ids that they often fit together. */
function packetMakers(random) {
  const any = (...choices) => choices[random.below(choices.length)];
  const id = () => any(0, 1, 2, 3, 0x8000, 0xffff);
  const qos = () => any(0, 1, 2);
  const flag = () => any(true, false);
  const clientId = () => any('one', 'two', 'three');
  const name = () => any('a/b', 'a/c', 'ab', 'known', '', '#', 'a/+', '$SYS/#', '$share/g/a/#', '$ack/x');
  const topic = () => any(registered(id()), predefined(id()), short('ab'), short('a+'));
  const payload = () => Buffer.alloc(any(0, 1, 300));
  const will = () => any(undefined, { topic: name(), qos: qos(), retain: flag() });
  return [
    () => ({
      type: 'connect',
      hasWill: any(true, false, false),
      isClean: flag(),
      protocolId: 1,
      seconds: 1,
      clientId: clientId(),
    }),
    () => ({ type: any('willtopic', 'willtopicupd'), will: will() }),
    () => ({ type: any('willmsg', 'willmsgupd'), payload: payload() }),
    () => ({ type: 'register', topicId: 0, messageId: id(), topic: name() }),
    () => ({
      type: 'publish',
      qos: any(-1, 0, 1, 2),
      retain: flag(),
      topic: topic(),
      messageId: id(),
      payload: payload(),
    }),
    () => ({ type: any('puback', 'regack'), topicId: id(), messageId: id(), code: any(0, 0, 1, 2, 3) }),
    () => ({ type: any('pubrec', 'pubrel', 'pubcomp', 'pingresp'), messageId: id() }),
    () => ({
      type: any('subscribe', 'subscribe', 'unsubscribe'),
      qos: qos(),
      messageId: id(),
      wanted: any(name(), predefined(1), short('ab')),
    }),
    () =>
      any(
        { type: 'pingreq', clientId: any('', clientId()) },
        { type: 'disconnect', seconds: any(undefined, 0, 1, 1) },
      ),
  ];
}

test('packets in any order upset no node, and leave no client or session behind', async () => {
  const random = seededRandom();
  const settings = {
    predefinedTopics: { 1: 'known' },
    qosMinusOne: true,
    retryInterval: '20ms',
    sessionExpiry: '1s',
  };
  const { nodes, redis } = await startCluster(withGateway(settings));
  const senders = await Promise.all(range(1, 4).map((n) => openSensor(nodes[n % 2])));
  const makers = packetMakers(random);
  for (const _ of range(1, ROUNDS)) {
    for (const _ of range(1, 12))
      senders[random.below(senders.length)].send(makers[random.below(makers.length)]());
    const bystander = await connectSensor(nodes[random.below(2)]);
    expect(await bystander.publish(short('ab'), 'x')).toBe(ACCEPTED);
    await bystander.disconnect();
  }

  for (const node of nodes) await eventually(async () => (await metric(node, 'clients')) === 0);
  await eventually(async () => expect(await redis.client.keys('seriatim:{sessions:*}:[acw]*')).toEqual([]));
  for (const node of nodes)
    expect(node.logs.filter(({ level, warning }) => level >= 40 && !warning)).toEqual([]);
});
