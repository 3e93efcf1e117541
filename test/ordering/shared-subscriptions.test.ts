import { setTimeout as sleep } from 'node:timers/promises';
import {
  connect,
  connectRaw,
  eventually,
  NO_FAULTS,
  numbered,
  numbers,
  OrderChecker,
  persistentSession,
  range,
  seededRandom,
  startCluster,
  startWorker,
  subscribe,
  subscribeRaw,
  texts,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

const random = seededRandom();
const keyed = (key, qos = 1) => ({ qos, properties: { userProperties: { 'seriatim-key': key } } });
const ascending = (values) => values.toSorted((x, y) => x - y);

function newPool() {
  const topic = uniqueName('topic');
  return { topic, filter: `$share/pool/${topic}` };
}

/** Waits until the members have `count` messages between them, and returns each member's. */
async function shares(members, count) {
  const received = members.map((member) => member.inbox.waiting);
  await eventually(() => expect(received.flat().length).toBeGreaterThanOrEqual(count));
  return received;
}

describe.for([0, 1])('at QoS %i', (qos) => {
  test('each message goes to one member, and another group gets its own copy', async () => {
    const { topic, filter } = newPool();
    const members = [await subscribe(a, filter, { qos }), await subscribe(b, filter, { qos })];
    const other = await subscribe(b, `$share/other/${topic}`, { qos });
    await (await connect(a)).publishAll(topic, numbered(...range(1, 200)), { qos });
    expect(ascending(await other.numbers(200))).toEqual(range(1, 200));
    expect(ascending(numbers((await shares(members, 200)).flat()))).toEqual(range(1, 200));
  });

  test('keyed messages arrive once, and no member sees a key go backwards', async () => {
    const { topic, filter } = newPool();
    const members = [await subscribe(a, filter, { qos }), await subscribe(b, filter, { qos })];
    const publisher = await connect(a);
    await Promise.all(range(1, 200).map((n) => publisher.publish(topic, { n }, keyed(`k${n % 5}`, qos))));
    const received = (await shares(members, 200)).map(numbers);
    expect(ascending(received.flat())).toEqual(range(1, 200));
    for (const share of received) {
      for (const key of range(0, 4)) {
        const seen = share.filter((n) => n % 5 === key);
        expect(seen).toEqual(ascending(seen));
      }
    }
  });
});

test("workers on two nodes handle each key's messages in order, one at a time", async () => {
  const { topic, filter } = newPool();
  const checker = new OrderChecker();
  const busy = new Set();
  for (const node of [a, a, b, b]) {
    const work = ({ text, properties }) => {
      busy.add(node);
      return checker.handle(properties['seriatim-key'], Number(text), () => sleep(random.below(4)));
    };
    await startWorker(node, filter, work, { properties: { receiveMaximum: 2 } });
  }
  const publishers = [await connect(a), await connect(b)];
  await Promise.all(
    range(1, 10).map((key) => {
      checker.sent(`k${key}`, 20);
      return publishers[key % 2].publishAll(topic, range(1, 20), keyed(`k${key}`));
    }),
  );
  await eventually(() => expect(checker.faults).toEqual(NO_FAULTS));
  expect(busy.size).toBe(2);
});

test('an unacknowledged key holds up its own messages only', async () => {
  const { topic, filter } = newPool();
  const member = await subscribeRaw(b, filter);
  const publisher = await connect(a);
  await publisher.publishAll(topic, ['first', 'second'], keyed('k'));
  const first = await member.message();
  await publisher.publish(topic, 'marker', keyed('other'));
  expect(texts([first, await member.message()])).toEqual(['first', 'marker']);
  member.acknowledge(first);
  expect((await member.message()).text).toBe('second');
});

test('when one of two persistent members is offline the other gets everything', async () => {
  const { topic, filter } = newPool();
  await (await subscribe(a, filter, persistentSession())).end();
  const online = await subscribe(b, filter, persistentSession());
  await (await connect(a)).publishAll(topic, numbered(...range(1, 20)));
  expect(ascending(await online.numbers(20))).toEqual(range(1, 20));
});

test('a message goes to another member when its member leaves without PUBACK', async () => {
  const { topic, filter } = newPool();
  const leaver = await subscribeRaw(a, filter);
  await (await connect(a)).publish(topic, 'x');
  await leaver.message();
  const stayer = await subscribe(b, filter);
  await leaver.drop();
  expect(await stayer.texts(1)).toEqual(['x']);
});

const droppedOn = async (node) =>
  Number(/^seriatim_node_dropped_total (\d+)/m.exec((await node.get('/metrics')).body)[1]);

test.for([1, 2])('a message that is refused at QoS %i is discarded and counted', async (qos) => {
  const { topic, filter } = newPool();
  const [member, before] = [await connectRaw(b), await droppedOn(b)];
  await member.subscribe(filter, qos);
  await (await connect(a)).publishAll(topic, ['refused', 'marker'], keyed('k', qos));
  const { messageId } = (await member.message()).packet;
  member.send({ cmd: qos === 1 ? 'puback' : 'pubrec', messageId, reasonCode: 0x80 });
  expect((await member.message()).text).toBe('marker');
  expect(await droppedOn(b)).toBe(before + 1);
});

test('what does not fit in the queue is counted', async () => {
  const [node] = (await startCluster({ nodes: 1, settings: { maxQueuedMessages: 2 } })).nodes;
  const { topic, filter } = newPool();
  await subscribeRaw(node, filter);
  await (await connect(node)).publishAll(topic, range(1, 5));
  expect(await droppedOn(node)).toBe(3);
});
