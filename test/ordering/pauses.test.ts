import { setTimeout as sleep } from 'node:timers/promises';
import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  startCluster,
  subscribe,
  subscribeRaw,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const readiness = async (node) => (await node.get('/readyz')).status;

test('a node that wakes past its lease stores nothing and sends nothing that it had', async () => {
  const [sleeper, other] = (await startCluster()).nodes;
  const destination = await createDestination(other);
  const topic = destination.topic('k');
  const holder = await subscribeRaw(sleeper, destination.filter());
  const publisher = await connectRaw(sleeper);
  await (await connect(other)).publishAll(topic, [1, 2]);
  const first = await holder.message();
  const heir = await subscribeRaw(other, destination.filter());

  process.kill(sleeper.pid, 'SIGSTOP');
  holder.acknowledge(first);
  publisher.publish(topic, 'from the past');
  const again = await heir.message();
  process.kill(sleeper.pid, 'SIGCONT');

  for (const client of [holder, publisher])
    expect((await client.closed()).filter(({ cmd }) => cmd !== 'disconnect')).toEqual([]);
  await sleeper.program.line(/ready again/);
  expect(again.text).toBe('1');
  expect(await destination.stats()).toMatchObject({ accepted: 2, messages: 2 });
  heir.acknowledge(again);
  expect((await heir.message()).text).toBe('2');
});

test('a short stall costs a node neither its clients nor their claims', async () => {
  const [sleeper, other] = (await startCluster({ nodeTimeout: '5s' })).nodes;
  const destination = await createDestination(other);
  const holder = await subscribeRaw(sleeper, destination.filter());
  await (await connect(other)).publishAll(destination.topic('k'), [1, 2]);
  const first = await holder.message();

  process.kill(sleeper.pid, 'SIGSTOP');
  await sleep(1500);
  process.kill(sleeper.pid, 'SIGCONT');
  holder.acknowledge(first);
  expect((await holder.message()).text).toBe('2');
  expect(sleeper.logs.map(({ msg }) => msg)).not.toContain('ready again');
});

test('after a whole cluster has stopped, the first node back is not ready until the others are', async () => {
  const cluster = await startCluster({ nodes: 3, nodeTimeout: '1m' });
  await Promise.all(cluster.nodes.map((node) => node.stop()));

  const first = await cluster.addNode();
  await cluster.addNode();
  expect(await readiness(first)).toBe(503);
  const client = await subscribe(first, 'topic');
  await client.publish('topic', 'it serves those who come anyway');
  await client.inbox.next();
  await cluster.addNode();
  await eventually(async () => expect(await readiness(first)).toBe(200));
});

test('the first node back does not wait for ever', async () => {
  const cluster = await startCluster();
  await Promise.all(cluster.nodes.map((node) => node.kill()));
  const alone = await cluster.addNode();
  await eventually(async () => expect(await readiness(alone)).toBe(200));
});
