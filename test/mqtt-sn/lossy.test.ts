import {
  connect,
  createDestination,
  eventually,
  NUMBERED,
  numbers,
  range,
  seededRandom,
  startCluster,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { startLossyRelay } from './lossy-relay.js';
import { ACCEPTED, openSensor, registered, withGateway } from './sensor.js';

const [SENSORS, READINGS, AT_ONCE] = [100, 20, 4];
const RETRY_MS = 50;
const ANSWER_MS = 50_000;

const [a, b] = (await startCluster(withGateway({ retryInterval: '30ms', retries: 500 }))).nodes;

/** Sends a packet until an answer of that type, and with its message id, comes. */
async function insist(sensor, packet, type) {
  const isAnswer = (answer) => answer.type === type && answer.messageId === packet.messageId;
  let [sends, dueAt] = [0, 0];
  const answer = await eventually(() => {
    const found = sensor.packets.waiting.find(isAnswer);
    if (found || performance.now() < dueAt) return found ?? false;
    sensor.send(sends++ === 0 ? packet : { ...packet, dup: true });
    // Each wait is longer, or the resends would swamp a node that is short of CPU.
    dueAt = performance.now() + sends * RETRY_MS;
    return false;
  }, ANSWER_MS);
  expect(answer.code ?? ACCEPTED).toBe(ACCEPTED);
  return answer;
}

/** Several readings are on their way at once, so that the relay can change their order. */
async function report(sensor, name, qos) {
  await insist(sensor, sensor.connectPacket(), 'connack');
  const { topicId } = await insist(
    sensor,
    { type: 'register', topicId: 0, messageId: 1, topic: name },
    'regack',
  );
  const unsent = range(1, READINGS);
  const sendRest = async () => {
    for (let n = unsent.shift(); n; n = unsent.shift()) {
      const packet = sensor.publishPacket(registered(topicId), JSON.stringify({ n }), { qos });
      await insist(sensor, packet, qos === 1 ? 'puback' : 'pubrec');
      if (qos === 2) await insist(sensor, { type: 'pubrel', messageId: packet.messageId }, 'pubcomp');
    }
  };
  await Promise.all(range(1, AT_ONCE).map(sendRest));
}

test('numbered readings from 100 sensors reach a consumer complete and in order', async () => {
  const random = seededRandom();
  const relays = [await startLossyRelay(a, random), await startLossyRelay(b, random)];
  const destination = await createDestination(a, NUMBERED);
  const consumer = await subscribe(b, destination.filter());
  const bystander = await subscribe(a, destination.topic('#'));
  const topics = range(1, SENSORS).map((n) => destination.topic(`sensor-${n}`));
  await Promise.all(
    topics.map(async (topic, n) => report(await openSensor(relays[n % 2]), topic, n % 4 < 2 ? 1 : 2)),
  );

  const consumed = await consumer.inbox.take(SENSORS * READINGS);
  const readingsOn = (topic, messages) => numbers(messages.filter((each) => each.topic === topic));
  for (const topic of topics) expect(readingsOn(topic, consumed)).toEqual(range(1, READINGS));

  // They did not arrive that way.
  const arrived = bystander.inbox.waiting;
  const disordered = topics.filter((topic) => readingsOn(topic, arrived).some((n, place) => n !== place + 1));
  expect(disordered.length).toBeGreaterThan(SENSORS / 2);
  expect((await destination.stats()).duplicates).toBeGreaterThan(0);
  for (const { faults } of relays) expect(Math.min(...Object.values(faults))).toBeGreaterThan(100);
});

test('QoS 2 messages reach a sensor once each and in order', async () => {
  const root = uniqueName('topic');
  const sensor = await openSensor(await startLossyRelay(a, seededRandom()));
  await insist(sensor, sensor.connectPacket(), 'connack');
  await insist(sensor, { type: 'subscribe', qos: 2, messageId: 1, wanted: `${root}/+` }, 'suback');
  const sent = range(1, 20).map((n) => [`${root}/${n % 3}`, String(n)]);
  const publisher = await connect(b);
  await Promise.all(sent.map(([topic, text]) => publisher.publish(topic, text, { qos: 2 })));

  const received = new Map();
  while (received.size < sent.length) {
    const { type, messageId, topicId, topic, payload } = await sensor.packets.next();
    if (type === 'register') sensor.topics.set(topicId, topic);
    if (type === 'publish') received.set(messageId, [sensor.topics.get(topic.id), payload.toString()]);
    const answer = { register: 'regack', publish: 'pubrec', pubrel: 'pubcomp' }[type];
    if (answer) sensor.send({ type: answer, messageId, topicId, code: ACCEPTED });
  }
  expect([...received.values()]).toEqual(sent);
});
