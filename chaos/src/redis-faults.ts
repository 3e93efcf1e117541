// The faults of Redis's servers.
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually, migrateSlot, type RedisCluster, type TestRedis, type Topology } from '@seriatim/testkit';
import { loseShard } from './dead-shard.js';
import { type Fault, LONG_MS } from './fault.js';
import { STORES, type World } from './world.js';

/** Longer than keys may take to flow again, and shorter than the destinations remember ids. */
const CLOCK_STEP_SECONDS = 90;

/** The replica stops hearing from its master, which takes writes for a moment more and then dies. */
const failOver: Fault['cause'] = async (world) => {
  const topology = world.topology as Topology;
  const master = await world.pickMaster();
  const replica = await topology.replicaOf(master);
  process.kill(replica.pid, 'SIGSTOP');
  await master.client.call('CLIENT', 'KILL', 'TYPE', 'replica');
  await sleep(300);
  await master.kill();
  process.kill(replica.pid, 'SIGCONT');
  await eventually(async () => (await topology.masters()).includes(replica), 60_000);
  await master.restart();
  // Sentinel would take ten seconds to do this, and until then nothing is acknowledged.
  if (topology.servers.length === 2) await master.client.replicaof('127.0.0.1', replica.port);
};

/** Sentinel rewrites a server's file when it fails over, so a restart would bring back a passing setting. */
async function setForGood({ client }: TestRedis, name: string, value: string): Promise<void> {
  await client.config('SET', name, value);
  await client.config('REWRITE');
}

async function withFullDisk(
  world: World,
  master: TestRedis,
  meanwhile: () => Promise<unknown>,
): Promise<void> {
  world.disk.fill(master);
  await meanwhile();
  await sleep(LONG_MS);
  world.disk.free(master);
}

/** The state keys of some slots: one of any kind, and four of those that the load keeps busy. */
async function pickSlots(world: World): Promise<string[]> {
  const found = await Promise.all(
    (await world.masters()).map(({ client }) => client.keys('seriatim:*:state')),
  );
  const keys = found.flat().sort();
  const busy = keys.filter((key) => !key.includes('sessions'));
  return [world.pick(keys), ...world.random.shuffle(busy).slice(0, 4)];
}

/** A new shard has none of the nodes' Lua. It leaves again, so that a long run does not gather servers. */
const addShard: Fault['cause'] = async (world, load) => {
  const cluster = world.topology as RedisCluster;
  const keys = new Set(await pickSlots(world));
  const masters = await world.masters();
  const shard = await cluster.addShard();
  for (const key of keys) await migrateSlot(cluster, key, { to: shard });
  await sleep(LONG_MS);
  await load.flowing();
  for (const key of keys) await migrateSlot(cluster, key, { to: world.pick(masters) });
  await cluster.removeShard(shard);
};

export const REDIS_FAULTS: Fault[] = [
  {
    name: 'SCRIPT FLUSH',
    stores: STORES,
    uses: ['redis'],
    async cause(world) {
      for (const { client } of await world.masters()) await client.script('FLUSH');
    },
  },
  {
    name: 'FUNCTION FLUSH',
    stores: STORES,
    needsFunctions: true,
    uses: ['redis'],
    async cause(world) {
      for (const { client } of await world.masters()) await client.call('FUNCTION', 'FLUSH');
    },
  },
  {
    name: 'Redis is killed and restarted',
    stores: ['single'],
    uses: ['redis'],
    async cause(world) {
      const master = await world.pickMaster();
      await master.kill();
      await master.restart();
    },
  },
  {
    name: 'Redis is paused past the node timeout',
    stores: STORES,
    uses: ['redis'],
    async cause(world) {
      const { pid } = await world.pickMaster();
      process.kill(pid, 'SIGSTOP');
      await sleep(LONG_MS);
      process.kill(pid, 'SIGCONT');
    },
  },
  {
    name: 'Sentinel fails over to a lagging replica',
    stores: ['sentinel'],
    uses: ['redis'],
    cause: failOver,
  },
  { name: 'a shard fails over to a lagging replica', stores: ['cluster'], uses: ['redis'], cause: failOver },
  { name: 'a shard stays down', stores: ['cluster'], uses: ['redis'], cause: loseShard },
  { name: 'a new shard gets slots, and leaves', stores: ['cluster'], uses: ['redis'], cause: addShard },
  {
    name: 'slots migrate',
    stores: ['cluster'],
    uses: ['redis'],
    async cause(world) {
      for (const key of await pickSlots(world)) await migrateSlot(world.topology as Topology, key);
    },
  },
  {
    name: 'Redis is out of memory for 1 s',
    stores: STORES,
    uses: ['redis'],
    async cause(world, { historian }) {
      const master = await world.pickMaster();
      await master.client.config('SET', 'maxmemory', '1');
      await sleep(1000);
      await setForGood(master, 'maxmemory', '0');
      historian.witness.redisWasFull();
    },
  },
  {
    name: `Redis's clock steps forward ${CLOCK_STEP_SECONDS} s`,
    stores: STORES,
    uses: ['redis', 'clock'],
    cause: async ({ clock }) => clock.step(CLOCK_STEP_SECONDS),
  },
  {
    name: `Redis's clock steps back ${CLOCK_STEP_SECONDS} s, and a node dies`,
    stores: STORES,
    uses: ['redis', 'clock'],
    async cause(world, load) {
      world.clock.step(-CLOCK_STEP_SECONDS);
      await world.restartNode('kill');
      await load.flowing();
      // Redis's own timers would stand still meanwhile, and so hold up the failovers of later faults.
      world.clock.step(CLOCK_STEP_SECONDS);
    },
  },
  {
    name: "Redis's disk is full, and it exits",
    stores: STORES,
    uses: ['redis', 'disk'],
    async cause(world) {
      const master = await world.pickMaster();
      // With `appendfsync always`, Redis exits at the first write that fails, before it answers.
      await withFullDisk(world, master, () => master.finished());
      await master.restart();
    },
  },
  {
    name: "Redis's disk is full, and it refuses writes",
    stores: STORES,
    uses: ['redis', 'disk'],
    async cause(world) {
      const master = await world.pickMaster();
      await master.client.config('SET', 'appendfsync', 'everysec');
      const hasStatus = (status: string) =>
        eventually(async () =>
          (await master.client.info('persistence')).includes(`aof_last_write_status:${status}`),
        );
      await withFullDisk(world, master, () => hasStatus('err'));
      await hasStatus('ok');
      await setForGood(master, 'appendfsync', 'always');
    },
  },
];
