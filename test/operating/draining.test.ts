import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  range,
  startCluster,
  subscribe,
  subscribeRaw,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const SHUTTING_DOWN = [expect.objectContaining({ cmd: 'disconnect', reasonCode: 0x8b })];
const cluster = await startCluster({ nodes: 1 });
const staying = cluster.node(0);
const leavingNode = (drainTimeout) => cluster.addNode({ args: ['--drain-timeout', drainTimeout] });

test('a stopping node is not ready, gives no new work, and lets a delivery finish', async () => {
  const leaving = await leavingNode('1m');
  const destination = await createDestination(staying);
  const worker = await subscribeRaw(leaving, destination.filter());
  await (await connect(staying)).publishAll(destination.topic('k'), [1, 2]);
  const first = await worker.message();

  const stopping = leaving.stop();
  await eventually(async () => expect((await leaving.get('/readyz')).status).toBe(503));
  expect((await leaving.get('/healthz')).status).toBe(200);
  await expect(connect(leaving)).rejects.toThrow();
  worker.acknowledge(first);
  expect(await worker.closed()).toEqual(SHUTTING_DOWN);
  await stopping;
  expect(await (await subscribe(staying, destination.filter())).texts(1)).toEqual(['2']);
});

test('work that outlasts the drain timeout goes to another node', async () => {
  const leaving = await leavingNode('200ms');
  const destination = await createDestination(staying);
  const worker = await subscribeRaw(leaving, destination.filter());
  await (await connect(staying)).publish(destination.topic('k'), 'slow');
  await worker.message();
  await leaving.stop();
  expect(await worker.closed()).toEqual(SHUTTING_DOWN);
  expect(await (await subscribe(staying, destination.filter())).texts(1)).toEqual(['slow']);
});

test('clients are sent away a few at a time, and the rest are served meanwhile', async () => {
  const leaving = await leavingNode('1m');
  const clients = [];
  for (const _ of range(1, 100)) clients.push(await connectRaw(leaving));
  const stopping = leaving.stop();
  await clients[0].closed();
  clients.at(-1).send({ cmd: 'pingreq' });
  await clients.at(-1).next('pingresp');
  await stopping;
  for (const client of clients) expect(await client.closed()).toEqual(SHUTTING_DOWN);
});

test('a publisher is sent away only when all that was stored is acknowledged', async () => {
  const leaving = await leavingNode('1m');
  const destination = await createDestination(staying);
  const publisher = await connectRaw(leaving);
  for (const number of range(1, 1000)) publisher.publish(destination.topic('k'), String(number));
  await publisher.next('puback');
  await leaving.stop();
  const acknowledged = 1 + (await publisher.closed()).filter(({ cmd }) => cmd === 'puback').length;
  expect(await destination.stats()).toMatchObject({ accepted: acknowledged });
});
