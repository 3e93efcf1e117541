// What settles a delivery, and what uses one of its attempts.
import {
  connect,
  createDestination,
  eventually,
  numbers,
  range,
  startCluster,
  subscribe,
  subscribeRaw,
  texts,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const cluster = await startCluster();
const [a, b] = cluster.nodes;

async function filled(group, keys, payloads) {
  const destination = await createDestination(a, { key: 'topic:1', groups: { default: group } });
  const publisher = await connect(a);
  for (const key of keys) await publisher.publishAll(destination.topic(key), payloads(key));
  return destination;
}

test('PUBACKs may come in any order, and each frees its own key', async () => {
  const destination = await filled({}, ['x', 'y'], (key) => [`${key}1`, `${key}2`]);
  const worker = await subscribeRaw(b, destination.filter());
  const [earlier, later] = [await worker.message(), await worker.message()];
  for (const message of [later, earlier]) {
    worker.acknowledge(message);
    expect((await worker.message()).text).toBe(message.text.replace('1', '2'));
  }
});

test('a consumer that states no Receive Maximum is handed no more than prefetch', async () => {
  const destination = await filled({ prefetch: 2 }, range(1, 4), (n) => [{ n }]);
  const old = await subscribeRaw(b, destination.filter(), { protocolVersion: 4 });
  const held = numbers([await old.message(), await old.message()]);
  const rest = await (await subscribe(a, destination.filter())).numbers(2);
  expect([...held, ...rest].sort()).toEqual(range(1, 4));
});

test('a refusal is retried for a worker that joined the group by $share', async () => {
  const destination = await filled({ backoff: '1ms' }, ['k'], () => [1, 2]);
  const worker = await subscribeRaw(b, `$share/default/${destination.topic('#')}`);
  worker.acknowledge(await worker.message(), 0x80);
  expect(await worker.message()).toMatchObject({ text: '1', properties: { 'seriatim-attempt': '2' } });
});

test.for([
  ['a clean DISCONNECT', (_node, worker) => worker.end()],
  ['the drain of a node', (node) => node.stop()],
  ['the loss of a node', (node) => node.kill()],
])('%s uses no attempt', async ([, leave]) => {
  const node = await cluster.addNode({ args: ['--drain-timeout', '100ms'] });
  const destination = await filled({ maxAttempts: 1 }, ['k'], () => [1, 2]);
  const worker = await subscribeRaw(node, destination.filter());
  await worker.message();
  await leave(node, worker);
  expect(texts(await (await subscribe(b, destination.filter())).inbox.take(2))).toEqual(['1', '2']);
});

test("a broken connection uses an attempt of its consumer's oldest delivery only", async () => {
  const destination = await filled({ maxAttempts: 1 }, ['x', 'y'], (key) => [key]);
  const worker = await subscribeRaw(b, destination.filter());
  const [oldest, newer] = [await worker.message(), await worker.message()];
  await worker.drop();
  await eventually(async () =>
    expect([await destination.key(oldest.text), await destination.key(newer.text)]).toMatchObject([
      { state: 'failed' },
      { state: 'ready', groups: { default: { attempts: 0 } } },
    ]),
  );
});
