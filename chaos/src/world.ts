import {
  type Random,
  type Relay,
  range,
  startNode,
  startRedis,
  startRedisCluster,
  startRelay,
  startSentinel,
  type TestNode,
  type TestRedis,
  type Topology,
} from '@seriatim/testkit';

export const STORES = ['single', 'sentinel', 'cluster'] as const;
export type StoreKind = (typeof STORES)[number];

export const NODE_TIMEOUT_MS = 1500;
const NODES = 3;

/** A store and three nodes. With a single Redis, each node reaches it through a relay that a fault can break. */
export class World {
  readonly nodes: TestNode[] = [];
  /** Every node that ever ran. */
  readonly history: TestNode[] = [];

  private constructor(
    readonly random: Random,
    readonly topology: Topology | undefined,
    readonly single: TestRedis | undefined,
    readonly relays: Relay[],
  ) {}

  static async start(kind: StoreKind, random: Random): Promise<World> {
    const single = kind === 'single' ? await startRedis() : undefined;
    const topology = single ? undefined : await (kind === 'sentinel' ? startSentinel() : startRedisCluster());
    const relays = single ? await Promise.all(range(1, NODES).map(() => startRelay(single))) : [];
    const world = new World(random, topology, single, relays);
    await Promise.all(range(0, NODES - 1).map((index) => world.startNode(index)));
    return world;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.random.below(items.length)] as Item;
  }

  pickIndex(): number {
    return this.random.below(NODES);
  }

  node(index: number): TestNode {
    return this.nodes[index] as TestNode;
  }

  async startNode(index: number, env?: NodeJS.ProcessEnv): Promise<void> {
    const redis = this.topology ?? this.relays[index];
    const args = ['--replicas', this.topology ? '1' : '0', '--drain-timeout', '2s'];
    const node = await startNode({
      redis,
      id: `node-${index}`,
      nodeTimeout: `${NODE_TIMEOUT_MS}ms`,
      args,
      env,
    });
    this.nodes[index] = node;
    this.history.push(node);
  }

  async masters(): Promise<TestRedis[]> {
    return this.topology ? this.topology.masters() : [this.single as TestRedis];
  }
}
