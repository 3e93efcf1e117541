import { setTimeout as sleep } from 'node:timers/promises';
import { eventually, migrateSlot, type TestRedis, type Topology } from '@seriatim/testkit';
import type { Load } from './load.js';
import { ACK_TIMEOUT_MS } from './streams.js';
import { NODE_TIMEOUT_MS, STORES, type StoreKind, type World } from './world.js';

export interface Fault {
  name: string;
  stores: readonly StoreKind[];
  /** Resolves when the fault is over, and whatever it stopped has been started again. */
  cause(world: World, load: Load): Promise<void>;
}

const DAY_MS = 86_400_000;
const SHORT_MS = 500;
const LONG_MS = NODE_TIMEOUT_MS + 1000;

const pause =
  (ms: number): Fault['cause'] =>
  async (world) => {
    const { pid } = world.node(world.pickIndex());
    process.kill(pid, 'SIGSTOP');
    await sleep(ms);
    process.kill(pid, 'SIGCONT');
  };

const breakLink =
  (how: 'cut' | 'freeze'): Fault['cause'] =>
  async (world) => {
    const relay = world.pick(world.relays);
    relay[how]();
    await sleep(LONG_MS);
    relay.restore();
  };

/** The replica stops hearing from its master, which takes writes for a moment more and then dies. */
const failOver: Fault['cause'] = async (world) => {
  const topology = world.topology as Topology;
  const master = world.pick(await topology.masters());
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
  await topology.healthy();
};

export const FAULTS: Fault[] = [
  {
    name: 'a node is killed',
    stores: STORES,
    async cause(world) {
      const index = world.pickIndex();
      await world.node(index).kill();
      await world.startNode(index);
    },
  },
  { name: `a node is stopped for ${SHORT_MS} ms`, stores: STORES, cause: pause(SHORT_MS) },
  { name: 'a node is stopped past its lease', stores: STORES, cause: pause(LONG_MS) },
  { name: "a node's link to Redis is cut", stores: ['single'], cause: breakLink('cut') },
  { name: "a node's link to Redis goes silent", stores: ['single'], cause: breakLink('freeze') },
  {
    name: 'a reply from Redis is dropped',
    stores: ['single'],
    async cause(world) {
      // A node has such batches only while it has clients of that kind, so any node will do.
      for (const batch of [/offer/, /report/, /enqueue/])
        await Promise.any(world.relays.map((relay) => relay.dropReply(batch)));
    },
  },
  {
    name: 'SCRIPT FLUSH',
    stores: STORES,
    async cause(world) {
      for (const { client } of await world.masters()) await client.script('FLUSH');
    },
  },
  {
    name: 'Redis is killed and restarted',
    stores: ['single'],
    async cause({ single }) {
      await (single as TestRedis).kill();
      await (single as TestRedis).restart();
    },
  },
  { name: 'Sentinel fails over to a lagging replica', stores: ['sentinel'], cause: failOver },
  { name: 'a shard fails over to a lagging replica', stores: ['cluster'], cause: failOver },
  {
    name: 'slots migrate',
    stores: ['cluster'],
    async cause(world) {
      const keys = (
        await Promise.all((await world.masters()).map(({ client }) => client.keys('seriatim:*:state')))
      )
        .flat()
        .sort();
      const busy = keys.filter((key) => !key.includes('sessions'));
      for (const key of [world.pick(keys), ...world.random.shuffle(busy).slice(0, 4)])
        await migrateSlot(world.topology as Topology, key);
    },
  },
  {
    name: 'Redis is out of memory for 1 s',
    stores: STORES,
    async cause(world) {
      const { client } = world.pick(await world.masters());
      await client.config('SET', 'maxmemory', '1');
      await sleep(1000);
      await client.config('SET', 'maxmemory', '0');
    },
  },
  {
    name: "a node's clock is a day wrong",
    stores: STORES,
    async cause(world) {
      const index = world.pickIndex();
      const NODE_OPTIONS = `--import=${new URL('./wrong-clock.js', import.meta.url)}`;
      await world.node(index).stop();
      await world.startNode(index, { NODE_OPTIONS, CLOCK_OFFSET_MS: String(world.pick([DAY_MS, -DAY_MS])) });
    },
  },
  {
    name: 'consumers crash',
    stores: STORES,
    async cause(world, { workers }) {
      for (const { link } of world.random.shuffle(workers).slice(0, 6)) link.crash();
    },
  },
  {
    name: 'a consumer hangs',
    stores: STORES,
    async cause(world, { workers }) {
      world.pick(workers.slice(0, -3)).hang();
      await sleep(ACK_TIMEOUT_MS);
    },
  },
  {
    name: 'a rolling restart',
    stores: STORES,
    async cause(world) {
      for (const [index, node] of world.nodes.entries()) {
        await node.stop();
        await world.startNode(index);
      }
    },
  },
];
