import { setTimeout as sleep } from 'node:timers/promises';
import { type Fault, LONG_MS } from './fault.js';
import { REDIS_FAULTS } from './redis-faults.js';
import { ACK_TIMEOUT_MS } from './streams.js';
import { STORES } from './world.js';

const DAY_MS = 86_400_000;
const SHORT_MS = 500;

const pause =
  (ms: number): Fault['cause'] =>
  (world) =>
    world.withNode(async (index) => {
      const { pid } = world.node(index);
      process.kill(pid, 'SIGSTOP');
      await sleep(ms);
      process.kill(pid, 'SIGCONT');
    });

const breakLink =
  (how: 'cut' | 'freeze'): Fault['cause'] =>
  async (world) => {
    const relay = world.pick(world.relays);
    relay[how]();
    await sleep(LONG_MS);
    relay.restore();
  };

export const FAULTS: Fault[] = [
  ...REDIS_FAULTS,
  { name: 'a node is killed', stores: STORES, cause: (world) => world.restartNode('kill') },
  { name: `a node is stopped for ${SHORT_MS} ms`, stores: STORES, cause: pause(SHORT_MS) },
  { name: 'a node is stopped past its lease', stores: STORES, cause: pause(LONG_MS) },
  { name: "a node's link to Redis is cut", stores: ['single'], uses: ['links'], cause: breakLink('cut') },
  {
    name: "a node's link to Redis goes silent",
    stores: ['single'],
    uses: ['links'],
    cause: breakLink('freeze'),
  },
  {
    name: 'a reply from Redis is dropped',
    stores: ['single'],
    uses: ['links'],
    async cause(world) {
      // A node has such batches only while it has clients of that kind, so any node will do.
      for (const batch of [/offer/, /report/, /enqueue/])
        await Promise.any(world.relays.map((relay) => relay.dropReply(batch)));
    },
  },
  {
    name: "a node's clock is a day wrong",
    stores: STORES,
    async cause(world) {
      const NODE_OPTIONS = `--import=${new URL('./wrong-clock.js', import.meta.url)}`;
      await world.restartNode('stop', {
        NODE_OPTIONS,
        CLOCK_OFFSET_MS: String(world.pick([DAY_MS, -DAY_MS])),
      });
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
      for (const index of world.nodes.keys()) await world.restartNode('stop', {}, index);
    },
  },
];
