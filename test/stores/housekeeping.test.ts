import {
  connect,
  createDestination,
  eventually,
  persistentSession,
  range,
  startCluster,
  startNode,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const LOG = 'seriatim:{changes}:log';

const cached = async (node) =>
  Number(/^seriatim_node_cached_topics (\d+)/m.exec((await node.get('/metrics')).body)[1]);
const masterOf = async (node) =>
  (await node.api('GET', '/nodes')).body.items.filter(({ master }) => master).map(({ id }) => id);

async function churn(node, count) {
  const client = await connect(node);
  await client.mqtt.subscribeAsync(range(1, count).map((n) => `churn/${n}`));
  await client.end();
}

test('the master compacts the log, and a node that was away past that catches up from the snapshot', async () => {
  const cluster = await startCluster({ nodes: 1, nodeTimeout: '1s', settings: { changeLogLength: 5 } });
  const master = cluster.node(0);
  const away = await cluster.addNode({ nodeTimeout: '60s' });
  const [doomed, topic] = [await createDestination(master), uniqueName('topic')];
  const early = await subscribe(master, topic);
  const publisher = await connect(away);
  await publisher.publish(topic, 'cached');

  process.kill(away.pid, 'SIGSTOP');
  const [created, late] = [await createDestination(master), await subscribe(master, topic)];
  await master.api('DELETE', doomed.path);
  await churn(master, 50);
  await eventually(async () => (await cluster.redis.client.xlen(LOG)) <= 10).finally(() =>
    process.kill(away.pid, 'SIGCONT'),
  );

  await publisher.publish(topic, 'after');
  expect([await early.texts(2), await late.texts(1)]).toEqual([['cached', 'after'], ['after']]);
  expect((await away.api('GET', '/destinations')).body.items.map(({ name }) => name)).toEqual([created.name]);
  expect((await away.api('GET', '/changes')).body.items.map(({ action }) => action)).toEqual([
    'created',
    'created',
    'deleted',
  ]);
});

test('when the master is lost, traffic goes on, and the next one compacts and clears up after it', async () => {
  const cluster = await startCluster({ nodes: 1, nodeTimeout: '1s', settings: { changeLogLength: 5 } });
  const [first, second] = [cluster.node(0), await cluster.addNode()];
  const { client } = cluster.redis;
  const kept = await createDestination(second);
  await client.hset('seriatim:{destination:orphan:00:0}:state', 'counters', '');
  expect(await masterOf(second)).toEqual([first.id]);
  await first.kill();
  await (await connect(second)).publish(kept.topic('k'), 'x');
  await churn(second, 50);
  await eventually(
    async () => (await client.xlen(LOG)) <= 10 && (await client.keys('*orphan*')).length === 0,
  );
  expect(await masterOf(second)).toEqual([second.id]);
  expect(await kept.stats()).toMatchObject({ messages: 1 });
});

test('a node holds the exact subscriptions of only the topics that it routes, and keeps those current', async () => {
  const { redis, nodes } = await startCluster({ nodes: 1 });
  const session = persistentSession();
  const fleet = await connect(nodes[0], session);
  await fleet.mqtt.subscribeAsync(
    range(1, 500).map((n) => `device/${n}`),
    { qos: 1 },
  );
  const fresh = await startNode({ redis });
  expect(await cached(fresh)).toBe(0);

  const publisher = await connect(fresh);
  await publisher.publish('device/7', 'first');
  expect(await cached(fresh)).toBe(1);
  const second = await subscribe(nodes[0], 'device/7');
  await fleet.unsubscribe('device/7');
  await publisher.publish('device/7', 'second');
  await publisher.publish('device/8', 'marker');
  expect([await fleet.textsBefore('marker'), await second.texts(1)]).toEqual([['first'], ['second']]);
});
