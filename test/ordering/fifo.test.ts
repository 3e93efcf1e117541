import { setTimeout as sleep } from 'node:timers/promises';
import {
  connect,
  createDestination,
  eventually,
  NO_FAULTS,
  OrderChecker,
  range,
  startCluster,
  startWorker,
  subscribeRaw,
  texts,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

test('each key is in order, and different keys are handed out at the same time', async () => {
  const destination = await createDestination(a);
  const publisher = await connect(a);
  for (const text of ['A1', 'B1', 'A2', 'C1', 'A3', 'C2'])
    await publisher.publish(destination.topic(text[0]), text);
  const consumer = await subscribeRaw(b, destination.filter());

  for (const expected of [['A1', 'B1', 'C1'], ['A2', 'C2'], ['A3']]) {
    const heads = [];
    for (const _ of expected) heads.push(await consumer.message());
    expect(texts(heads).sort()).toEqual(expected);
    await publisher.publish(destination.topic(uniqueName('key')), 'marker');
    expect((await consumer.message()).text).toBe('marker');
    for (const head of heads) consumer.acknowledge(head);
  }
});

test('a key that spans two topics waits for its earlier message to be settled', async () => {
  const [deposits, withdrawals] = [uniqueName('deposits'), uniqueName('withdrawals')];
  const destination = await createDestination(a, { topics: [deposits, withdrawals], key: 'json:account' });
  const consumer = await subscribeRaw(b, destination.filter());
  await (await connect(a)).publish(deposits, { account: 7 });
  const publisher = await connect(b);
  await publisher.publish(withdrawals, { account: '7' });
  const deposit = await consumer.message();
  await publisher.publish(withdrawals, { account: 'marker' });

  expect(deposit.topic).toBe(deposits);
  expect((await consumer.message()).properties['seriatim-key']).toBe('marker');
  consumer.acknowledge(deposit);
  expect(await consumer.message()).toMatchObject({ topic: withdrawals, properties: { 'seriatim-key': '7' } });
});

test('one key among ten slow consumers never has two messages in flight', async () => {
  const destination = await createDestination(a);
  const checker = new OrderChecker();
  const work = ({ text }) => checker.handle('k', Number(text), () => sleep(5));
  for (const index of range(1, 10)) await startWorker(index % 2 ? a : b, destination.filter(), work);
  checker.sent('k', 40);
  await (await connect(a)).publishAll(destination.topic('k'), range(1, 40));
  await eventually(() => expect(checker.faults).toEqual(NO_FAULTS));
  expect(checker.repeats).toBe(0);
});
