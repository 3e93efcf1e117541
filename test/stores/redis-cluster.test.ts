// Redis Cluster with a shard in trouble, and the certificates of managed services.
import {
  ADMIN_PASSWORD,
  connect,
  createAuthority,
  createDestination,
  eventually,
  range,
  releaseLater,
  spawnNode,
  startNode,
  startSentinel,
  startShards,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const nodeTimeout = '30s';
const readiness = (node, status, cause = '') =>
  eventually(async () => {
    const answer = await node.get('/readyz');
    expect([answer.status, JSON.stringify(answer.body)]).toEqual([status, expect.stringContaining(cause)]);
  });

/** The shard that holds neither the leases nor the change log. */
const spareOf = (redis) =>
  redis.servers.find((server) => !['{members}', '{changes}'].map(redis.holderOf).includes(server));

/** Returns a function that thaws the server. */
function freeze({ pid }) {
  let isFrozen = process.kill(pid, 'SIGSTOP');
  const thaw = async () => {
    if (isFrozen) isFrozen = !process.kill(pid, 'SIGCONT');
  };
  releaseLater(thaw);
  return thaw;
}

test('a cluster that is down and only allows reads is waited out', async () => {
  const redis = await startShards({
    'cluster-require-full-coverage': 'yes',
    'cluster-allow-reads-when-down': 'yes',
  });
  const node = await startNode({ redis, nodeTimeout });
  const destination = await createDestination(node);
  const thaw = freeze(spareOf(redis));
  await readiness(node, 503, 'Redis Cluster is down');
  await thaw();
  await readiness(node, 200);
  await (await connect(node)).publish(destination.topic('k'), 'after');
  await node.program.line(/Redis Cluster is up again/);
});

test('shards with too many clients are waited out', async () => {
  // With a login, Redis's refusal of the connection comes back as the answer to a call.
  const redis = await startShards({ user: 'seriatim on >password ~* &* +@all' });
  const node = await startNode({
    redis: { url: redis.url.replace('//', '//seriatim:password@') },
    nodeTimeout,
  });
  const server = redis.holderOf('{members}');
  await server.client.config('SET', 'maxclients', '1');
  await server.client.call('CLIENT', 'KILL', 'TYPE', 'normal');
  await readiness(node, 503, 'max number of clients');
  await server.client.config('SET', 'maxclients', '100');
  await readiness(node, 200);
});

test('a shard that is down is logged, and makes a node unready only if it has the change log', async () => {
  const redis = await startShards();
  const node = await startNode({ redis, nodeTimeout });
  const spare = spareOf(redis);
  await spare.kill();
  await node.program.line(new RegExp(`"server":"127.0.0.1:${spare.port}".*cannot reach Redis`));
  expect((await node.get('/readyz')).status).toBe(200);
  await spare.restart();
  await node.program.line(new RegExp(`"server":"127.0.0.1:${spare.port}".*connected to Redis again`));

  const vital = redis.holderOf('{changes}');
  await vital.kill();
  await readiness(node, 503, `127.0.0.1:${vital.port}`);
  await vital.restart();
  await readiness(node, 200);
});

test("QoS 0 from other nodes goes on when the subscriber's server freezes", async () => {
  const redis = await startShards();
  const receiver = await startNode({ redis, nodeTimeout });
  const spare = spareOf(redis);
  const others = redis.servers.filter((server) => server !== spare);
  const channelsOn = ({ client }) => client.pubsub('CHANNELS', 'seriatim:live:*');
  const channel = await eventually(async () => {
    for (const { client } of others) await client.call('CLIENT', 'KILL', 'TYPE', 'pubsub');
    return (await channelsOn(spare))[0] ?? false;
  });
  const sender = await startNode({ redis, nodeTimeout });
  const [listener, publisher] = await Promise.all([subscribe(receiver, 'live', { qos: 0 }), connect(sender)]);

  freeze(spare);
  await receiver.program.line(/"level":40.*not subscribed/);
  await eventually(async () => (await Promise.all(others.map(channelsOn))).flat().includes(channel));
  for (const number of range(1, 20)) await publisher.publish('live', String(number), { qos: 0 });
  expect((await listener.texts(20)).map(Number)).toEqual(range(1, 20));
});

const authority = await createAuthority();
const certificate = await authority.issue('redis', 'named');
const args = [
  ...['--redis-ca', authority.certFile, '--redis-sentinel-password', ADMIN_PASSWORD],
  ...['--redis-cert', certificate.certFile, '--redis-key', certificate.keyFile],
];

test.for([
  ['Redis Cluster', () => startShards({}, { authority, certificate })],
  ['Sentinel', () => startSentinel({ authority, certificate })],
])('%s may have a certificate with only DNS names, if the URL has one of them', async ([, start]) => {
  const redis = await start();
  const byAddress = spawnNode({ redis, args });
  const node = await startNode({
    redis: { url: redis.url.replaceAll('127.0.0.1', 'localhost') },
    args,
    nodeTimeout,
  });
  const client = await subscribe(node, 'topic');
  await client.publish('topic', 'over TLS');
  expect(await client.texts(1)).toEqual(['over TLS']);

  expect((await byAddress.finished()).code).toBe(1);
  expect(byAddress.stderr.join('\n')).toContain('Put a name that its certificate has in the URL');
});
