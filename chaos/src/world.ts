import {
  createFillableDisk,
  createMovableClock,
  eventually,
  type FillableDisk,
  type FUNCTIONS,
  type MovableClock,
  type Random,
  type Relay,
  range,
  spawnNode,
  startRedis,
  startRedisCluster,
  startRelay,
  startSentinel,
  TestNode,
  type TestRedis,
  type Topology,
} from '@seriatim/testkit';

export const STORES = ['single', 'sentinel', 'cluster'] as const;
export type StoreKind = (typeof STORES)[number];

/** What one run is on. */
export interface Setup {
  store: StoreKind;
  functions: (typeof FUNCTIONS)[number];
}

export const nameOf = ({ store, functions }: Setup) =>
  functions === 'allowed' ? store : `${store}, no functions`;

export const NODE_TIMEOUT_MS = 1500;
const NODES = 3;
const HEALING_MS = 60_000;

/** What a fault can have to itself. */
export type Part = 'redis' | 'links' | 'clock' | 'disk';

/** Libraries that Redis is started with. They need Linux and `cc`, so a run has only those that its faults use. */
interface Preloads {
  clock?: MovableClock;
  disk?: FillableDisk;
}

function variablesOf({ clock, disk }: Preloads): NodeJS.ProcessEnv {
  const libraries = [clock, disk].flatMap((each) => each?.env.LD_PRELOAD ?? []);
  return libraries.length > 0 ? { ...clock?.env, LD_PRELOAD: libraries.join(':') } : {};
}

function startTopology({ store, functions }: Setup, variables: NodeJS.ProcessEnv): Promise<Topology> {
  if (store === 'sentinel') return startSentinel(undefined, variables, { functions });
  return startRedisCluster(undefined, variables, { functions, 'cluster-require-full-coverage': 'no' });
}

/** A store and three nodes. With a single Redis, each node reaches it through a relay that a fault can break. */
export class World {
  readonly nodes: TestNode[] = [];
  /** Every node that ever ran. */
  readonly history: TestNode[] = [];
  /** By node: the end of the faults that have it, or wait for it. */
  private readonly turns = new Map<number, Promise<unknown>>();

  private constructor(
    readonly random: Random,
    readonly topology: Topology | undefined,
    readonly single: TestRedis | undefined,
    readonly relays: Relay[],
    private readonly preloads: Preloads,
  ) {}

  static async start(setup: Setup, random: Random, parts: Part[]): Promise<World> {
    const preloads = {
      clock: parts.includes('clock') ? createMovableClock() : undefined,
      disk: parts.includes('disk') ? createFillableDisk() : undefined,
    };
    const variables = variablesOf(preloads);
    const { store, functions } = setup;
    const single = store === 'single' ? await startRedis({ functions }, undefined, variables) : undefined;
    const topology = single ? undefined : await startTopology(setup, variables);
    const relays = single ? await Promise.all(range(1, NODES).map(() => startRelay(single))) : [];
    const world = new World(random, topology, single, relays, preloads);
    await Promise.all(range(0, NODES - 1).map((index) => world.startNode(index)));
    return world;
  }

  get clock(): MovableClock {
    return this.preloads.clock as MovableClock;
  }

  get disk(): FillableDisk {
    return this.preloads.disk as FillableDisk;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.random.below(items.length)] as Item;
  }

  node(index: number): TestNode {
    return this.nodes[index] as TestNode;
  }

  /** Gives a fault one node to itself, after any other fault that has it. It picks a free node if there is one. */
  withNode(cause: (index: number) => Promise<void>, index = this.pickFreeIndex()): Promise<void> {
    const turn: Promise<void> = Promise.resolve(this.turns.get(index))
      .then(() => cause(index))
      .finally(() => this.turns.get(index) === turn && this.turns.delete(index));
    this.turns.set(index, turn);
    return turn;
  }

  restartNode(how: 'kill' | 'stop', env?: NodeJS.ProcessEnv, which?: number): Promise<void> {
    return this.withNode(async (index) => {
      await this.node(index)[how]();
      await this.startNode(index, env);
    }, which);
  }

  async masters(): Promise<TestRedis[]> {
    return this.topology ? this.topology.masters() : [this.single as TestRedis];
  }

  async pickMaster(): Promise<TestRedis> {
    return this.pick(await this.masters());
  }

  async ready(nodes = this.nodes): Promise<void> {
    await eventually(async () => {
      for (const node of nodes) {
        const { status, body } = await node.get('/readyz');
        if (status !== 200) throw new Error(`${node.id} is not ready: ${JSON.stringify(body)}`);
      }
    }, HEALING_MS);
  }

  private pickFreeIndex(): number {
    const all = range(0, NODES - 1);
    const free = all.filter((index) => !this.turns.has(index));
    return this.pick(free.length > 0 ? free : all);
  }

  /** A node exits if it cannot reach Redis as it starts, so this starts it again, as a supervisor would. */
  private async startNode(index: number, env?: NodeJS.ProcessEnv): Promise<void> {
    const id = `node-${index}`;
    const redis = this.topology ?? this.relays[index];
    const args = ['--replicas', this.topology ? '1' : '0', '--drain-timeout', '2s'];
    const spawn = () => spawnNode({ redis, id, nodeTimeout: `${NODE_TIMEOUT_MS}ms`, args, env });
    let program = spawn();
    const ready = await eventually(() => {
      if (program.stderr.some((line) => line.startsWith('Cannot use Redis'))) program = spawn();
      const line = program.stdout.find((each) => each.includes('"msg":"ready"'));
      if (line === undefined) throw new Error(`${id} has not started: ${program.describe()}`);
      return line;
    }, HEALING_MS);
    program.mustKeepRunning();
    this.nodes[index] = new TestNode(id, JSON.parse(ready), program);
    this.history.push(this.node(index));
  }
}
