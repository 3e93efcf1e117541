import { type NodeOptions, startNode, type TestNode } from './node.js';
import { startRedis, type TestRedis } from './redis.js';

export interface ClusterOptions extends Omit<NodeOptions, 'redis' | 'id'> {
  /** How many. Two unless given. */
  nodes?: number;
}

export interface TestCluster {
  readonly redis: TestRedis;
  /** Every node that was started, in order, including any that has ended. */
  readonly nodes: readonly TestNode[];
  node(index: number): TestNode;
  /** Starts one more node. */
  addNode(options?: NodeOptions): Promise<TestNode>;
  stop(): Promise<void>;
}

/** Starts a Redis and nodes that share it. */
export async function startCluster({
  nodes: count = 2,
  ...shared
}: ClusterOptions = {}): Promise<TestCluster> {
  const redis = await startRedis();
  const nodes = await Promise.all(Array.from({ length: count }, () => startNode({ ...shared, redis })));
  return {
    redis,
    nodes,
    node(index) {
      const node = nodes[index];
      if (!node) throw new RangeError(`There is no node ${index} in a cluster of ${nodes.length}`);
      return node;
    },
    async addNode(options) {
      const node = await startNode({ ...shared, redis, ...options });
      nodes.push(node);
      return node;
    },
    async stop() {
      await Promise.all(nodes.map((node) => node.stop()));
      await redis.stop();
    },
  };
}
