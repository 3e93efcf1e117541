import {
  connect,
  createDestination,
  eventually,
  NUMBERED,
  numbered,
  persistentSession,
  range,
  startCluster,
  startWorker,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const cluster = await startCluster();
const [a, b] = cluster.nodes;

const detailsOf = async (node, clientId) =>
  (await node.api('GET', `/clients/${encodeURIComponent(clientId)}`)).body;

test('any node describes a connection, with what it has not settled or acknowledged', async () => {
  const orders = await createDestination(a, NUMBERED);
  const [clientId, before, finishers] = ['worker/1', Date.now(), []];
  const hold = () => new Promise((resolve) => finishers.push(resolve));
  const worker = await startWorker(b, orders.filter(), hold, { clientId, protocolVersion: 4 });
  await worker.subscribe('news');
  await worker.subscribe('$share/pool/jobs');
  const publisher = await connect(a);
  await publisher.publishAll(orders.topic('k'), numbered(1, 2));
  await publisher.publish('news', 'hello');
  await publisher.publish('jobs', 'work');
  await eventually(() => finishers.length === 3);

  for (const node of [a, b]) {
    const details = await detailsOf(node, clientId);
    expect(details).toMatchObject({
      node: b.id,
      queued: 1,
      queue: [{ topic: 'news', payload: 'hello', sent: true }],
      connection: { address: '127.0.0.1', protocol: 'MQTT 3.1.1', unsettledCount: 2 },
    });
    expect(details.connection.unsettled).toEqual([
      {
        destination: orders.name,
        group: 'default',
        key: 'k',
        sequence: '1',
        topic: orders.topic('k'),
        attempt: 1,
      },
      { topic: 'jobs', attempt: 1 },
    ]);
    expect(Date.parse(details.connection.connectedAt)).toBeGreaterThanOrEqual(before);
  }
  for (const finish of finishers) finish();
  await eventually(async () =>
    expect(await detailsOf(a, clientId)).toMatchObject({
      queue: [],
      connection: { unsettled: [{ sequence: '2' }] },
    }),
  );
});

test('an offline session shows the start of its queue, and still gets all of it', async () => {
  const session = persistentSession();
  await (await subscribe(b, 'letters', session)).end();
  await eventually(async () => (await detailsOf(a, session.clientId)).connected === false);
  await (await connect(a)).publishAll('letters', numbered(...range(1, 30)));
  const { queued, queue, connection } = await detailsOf(a, session.clientId);
  expect([queued, connection]).toEqual([30, undefined]);
  expect(queue).toMatchObject(range(1, 20).map((n) => ({ payload: `{"n":${n}}`, sent: false })));
  expect(await (await connect(b, session)).numbers(30)).toEqual(range(1, 30));
  expect((await a.api('GET', '/clients/nobody')).status).toBe(404);
});

test('a node that does not answer leaves out only the connection', async () => {
  const silent = await cluster.addNode({ nodeTimeout: '60s' });
  await connect(silent, { clientId: 'stranded' });
  await silent.kill();
  const { connected, connection } = await detailsOf(a, 'stranded');
  expect([connected, connection]).toEqual([true, undefined]);
});
