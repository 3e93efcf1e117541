import calculateSlot from 'cluster-key-slot';
import { range } from './random.js';
import {
  ADMIN_PASSWORD,
  type RedisSecurity,
  startRedis,
  startServer,
  type TestRedis,
  urlStart,
} from './redis.js';
import { eventually } from './waiting.js';

const SLOTS = 16_384;
const FAILURE_MS = 1000;
const HEALING_MS = 60_000;

/** Several Redis servers that make one store. */
export interface Topology {
  readonly url: string;
  readonly servers: readonly TestRedis[];
  masters(): Promise<TestRedis[]>;
  replicaOf(master: TestRedis): Promise<TestRedis>;
  /** Resolves when every master has a replica that could take over. */
  healthy(): Promise<void>;
}

const field = (info: string, name: string) => new RegExp(`^${name}:(.*?)\r?$`, 'm').exec(info)?.[1];

function topology(
  url: string,
  servers: TestRedis[],
  isAgreed: (masters: TestRedis[]) => Promise<boolean>,
): Topology {
  const roles = () =>
    Promise.all(
      servers
        .filter(({ running }) => running)
        .map(async (server) => ({ server, info: await server.client.info('replication') })),
    );
  const masters = async () =>
    (await roles()).filter(({ info }) => field(info, 'role') === 'master').map(({ server }) => server);
  async function replicaOf({ port }: TestRedis): Promise<TestRedis> {
    const replica = (await roles()).find(
      ({ info }) => field(info, 'master_port') === String(port) && field(info, 'master_link_status') === 'up',
    );
    if (!replica) throw new Error(`The Redis on port ${port} has no replica`);
    return replica.server;
  }
  async function isHealthy(): Promise<boolean> {
    const all = await masters();
    await Promise.all(all.map(replicaOf));
    return all.length * 2 === servers.length && isAgreed(all);
  }
  return {
    url,
    servers,
    masters,
    replicaOf,
    healthy: async () => void (await eventually(isHealthy, HEALING_MS)),
  };
}

const hostsOf = (servers: TestRedis[]) => servers.map(({ port }) => `127.0.0.1:${port}`).join(',');

/** A master, a replica and three Sentinels. `overrides` are redis.conf directives for the first two. */
export async function startSentinel(
  security?: RedisSecurity,
  variables?: NodeJS.ProcessEnv,
  overrides: Record<string, string> = {},
): Promise<Topology> {
  const master = await startRedis(overrides, security, variables);
  const replica = await startRedis(
    { ...overrides, replicaof: `127.0.0.1 ${master.port}` },
    security,
    variables,
  );
  await eventually(
    async () => field(await replica.client.info('replication'), 'master_link_status') === 'up',
  );
  const lines = () => [
    `sentinel monitor main 127.0.0.1 ${master.port} 2`,
    `sentinel down-after-milliseconds main ${FAILURE_MS}`,
    `sentinel failover-timeout main ${3 * FAILURE_MS}`,
    ...(security ? [`sentinel auth-pass main ${ADMIN_PASSWORD}`] : []),
  ];
  const sentinels = await Promise.all(range(1, 3).map(() => startServer(lines, ['--sentinel'], security)));
  const sees = async ({ client }: TestRedis, port: number | undefined) => {
    const view = (await client.call('SENTINEL', 'MASTER', 'main')) as string[];
    const replicas = (await client.call('SENTINEL', 'REPLICAS', 'main')) as string[][];
    const of = (list: string[], name: string) => list[list.indexOf(name) + 1];
    const hasReplica = replicas.some(
      (each) => of(each, 'flags') === 'slave' && of(each, 'master-link-status') === 'ok',
    );
    return (
      of(view, 'port') === String(port) &&
      of(view, 'flags') === 'master' &&
      of(view, 'num-other-sentinels') === '2' &&
      hasReplica
    );
  };
  const store = topology(
    `${urlStart('+sentinel', security)}${hostsOf(sentinels)}/main`,
    [master, replica],
    async ([current]) =>
      (await Promise.all(sentinels.map((sentinel) => sees(sentinel, current?.port)))).every(Boolean),
  );
  await store.healthy();
  return store;
}

const idOf = async ({ client }: TestRedis) => String(await client.cluster('MYID'));

async function introduce({ client, port }: TestRedis, others: TestRedis[]): Promise<void> {
  const [, bus] = (await client.config('GET', 'cluster-port')) as string[];
  for (const other of others) await other.client.call('CLUSTER', 'MEET', '127.0.0.1', port, String(bus));
}

async function follow(master: TestRedis, { client }: TestRedis): Promise<void> {
  const id = await idOf(master);
  await eventually(() => client.cluster('REPLICATE', id));
}

/** Divides the slots among `masters`, and introduces all `servers` to each other. */
async function formCluster(masters: TestRedis[], servers: TestRedis[]): Promise<void> {
  const firstSlot = (index: number) => Math.ceil((SLOTS * index) / masters.length);
  for (const [index, { client }] of masters.entries())
    await client.call('CLUSTER', 'ADDSLOTSRANGE', firstSlot(index), firstSlot(index + 1) - 1);
  for (const [index, server] of servers.entries()) await introduce(server, servers.slice(0, index));
}

/** A Redis Cluster without replicas, so a shard that is stopped stays down. */
export interface Shards {
  readonly url: string;
  readonly servers: readonly TestRedis[];
  /** The server that was given the slot of a key. It asks no server, so it also works while one is down. */
  holderOf(key: string): TestRedis;
  /** Resolves when every server sees every slot served. */
  healthy(): Promise<void>;
}

/** Three masters, each of which serves its slots while another is down. `config` overrides redis.conf directives. */
export async function startShards(
  config: Record<string, string> = {},
  security?: RedisSecurity,
  variables?: NodeJS.ProcessEnv,
): Promise<Shards> {
  const directives = {
    'cluster-enabled': 'yes',
    'cluster-node-timeout': String(FAILURE_MS),
    'cluster-require-full-coverage': 'no',
    ...config,
  };
  const servers = await Promise.all(range(1, 3).map(() => startRedis(directives, security, variables)));
  await formCluster(servers, servers);
  const isWhole = async ({ client }: TestRedis) => {
    const info = await client.cluster('INFO');
    return field(info, 'cluster_state') === 'ok' && field(info, 'cluster_slots_ok') === String(SLOTS);
  };
  const shards: Shards = {
    url: `${urlStart('+cluster', security)}${hostsOf(servers)}`,
    servers,
    holderOf: (key) => servers[Math.floor((calculateSlot(key) * servers.length) / SLOTS)] as TestRedis,
    async healthy() {
      await eventually(async () => (await Promise.all(servers.map(isWhole))).every(Boolean), HEALING_MS);
    },
  };
  await shards.healthy();
  return shards;
}

export interface RedisCluster extends Topology {
  /** Adds an empty master and its replica, and gives the master. It has no slots yet. */
  addShard(): Promise<TestRedis>;
  /** Takes away a master that has no slots, and its replica. */
  removeShard(master: TestRedis): Promise<void>;
}

/** Three shards, each a master and a replica. `overrides` are redis.conf directives. */
export async function startRedisCluster(
  security?: RedisSecurity,
  variables?: NodeJS.ProcessEnv,
  overrides: Record<string, string> = {},
): Promise<RedisCluster> {
  const config = {
    'cluster-enabled': 'yes',
    'cluster-node-timeout': String(FAILURE_MS),
    'cluster-replica-validity-factor': '0',
    'cluster-allow-replica-migration': 'no',
    'repl-ping-replica-period': '1',
    ...overrides,
  };
  const start = () => startRedis(config, security, variables);
  const servers = await Promise.all(range(1, 6).map(start));
  const [masters, replicas] = [servers.slice(0, 3), servers.slice(3)];
  await formCluster(masters, servers);
  for (const [index, replica] of replicas.entries()) await follow(masters[index] as TestRedis, replica);
  const sees = async ({ client }: TestRedis) => {
    const nodes = String(await client.cluster('NODES'));
    return (
      field(await client.cluster('INFO'), 'cluster_state') === 'ok' &&
      nodes.match(/slave/g)?.length === servers.length / 2 &&
      nodes.match(/master/g)?.length === servers.length / 2 &&
      !/fail|handshake/.test(nodes)
    );
  };
  const store = topology(`${urlStart('+cluster', security)}${hostsOf(servers)}`, servers, async () =>
    (await Promise.all(servers.map(sees))).every(Boolean),
  );
  await store.healthy();
  return {
    ...store,
    async addShard() {
      const shard = await Promise.all([start(), start()]);
      for (const server of shard) {
        await introduce(server, servers);
        servers.push(server);
      }
      await follow(...shard);
      await store.healthy();
      return shard[0];
    },
    async removeShard(master) {
      for (const leaving of [await store.replicaOf(master), master]) {
        const id = await idOf(leaving);
        servers.splice(servers.indexOf(leaving), 1);
        for (const { client } of servers) await client.cluster('FORGET', id);
        await leaving.kill();
      }
      await store.healthy();
    },
  };
}

/** Moves the slot of a key to the master `to`, or else to the next, as `redis-cli --cluster reshard` would. */
export async function migrateSlot(
  store: Topology,
  key: string,
  { to, security }: { to?: TestRedis; security?: RedisSecurity } = {},
): Promise<void> {
  const masters = await store.masters();
  const slot = Number(await masters[0]?.client.cluster('KEYSLOT', key));
  const counts = await Promise.all(masters.map(({ client }) => client.cluster('COUNTKEYSINSLOT', slot)));
  const at = counts.findIndex((count) => count > 0);
  const [source, target] = [masters[at], to ?? masters[(at + 1) % masters.length]];
  if (!source || !target) throw new Error(`No master has a key in the slot of ${key}`);
  const targetId = await idOf(target);
  await target.client.cluster('SETSLOT', slot, 'IMPORTING', await idOf(source));
  await source.client.cluster('SETSLOT', slot, 'MIGRATING', targetId);
  const login = security ? ['AUTH', ADMIN_PASSWORD] : [];
  // Two at a time, so that the slot's keys are on both servers for a while.
  for (
    let keys = await source.client.cluster('GETKEYSINSLOT', slot, 2);
    keys.length > 0;
    keys = await source.client.cluster('GETKEYSINSLOT', slot, 2)
  ) {
    await source.client.call('MIGRATE', '127.0.0.1', target.port, '', 0, 10_000, ...login, 'KEYS', ...keys);
  }
  for (const { client } of new Set([target, source, ...masters]))
    await client.cluster('SETSLOT', slot, 'NODE', targetId);
}
