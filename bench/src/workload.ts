/** What is sent. Each key is a topic with one publisher. */
export interface Workload {
  name: string;
  /**
   * `pool`: the consumers of a group share its messages. `sessions`: each has a persistent session for one
   * publisher's topics. Both are QoS 1. `fan-out`: each gets every message, at QoS 0.
   */
  delivery: 'pool' | 'sessions' | 'fan-out';
  keys: number;
  publishers: number;
  /** In all. They are dealt out among the destinations, or among the groups. */
  consumers: number;
  destinations: number;
  groups: number;
  payloadBytes: number;
  /** Seriatim's. */
  partitions: number;
  /** Seriatim's. The clients are spread over them. */
  nodes: number;
  /** Seriatim's: more settings for each destination. */
  settings?: object;
  /** With `--messages`, the share of that number that a round sends. */
  share: number;
  /** The brokers that it is run on, besides Seriatim. */
  peers: string[];
  /** Shuffled, so that the broker must put them in order. */
  isShuffled?: boolean;
  /** Without it, as fast as the windows allow. */
  perSecond?: number;
  /** A round has too few messages for Node.js to optimise a node's code, so the pool runs first. */
  isSparse?: boolean;
  /** Upper limits of its own, below those of the flags. */
  windows?: Partial<Windows>;
}

/** How far the load may run ahead, in messages. Every broker gets the same. */
export interface Windows {
  /** Unacknowledged publishes for each publisher. */
  publish: number;
  /** Unacknowledged deliveries for each consumer. */
  consume: number;
  /** Published and not yet consumed, so that a broker is measured end to end and not on intake alone. */
  backlog: number;
}

export const WINDOWS: Windows = { publish: 250, consume: 250, backlog: 2000 };

export function windowsOf({ windows: own }: Workload, asked = WINDOWS): Windows {
  const least = (name: keyof Windows) => Math.min(asked[name], own?.[name] ?? Infinity);
  return { publish: least('publish'), consume: least('consume'), backlog: least('backlog') };
}

export const POOL: Workload = {
  name: 'pool',
  delivery: 'pool',
  keys: 1000,
  publishers: 4,
  consumers: 4,
  destinations: 1,
  groups: 1,
  payloadBytes: 128,
  partitions: 1,
  nodes: 1,
  share: 1,
  peers: ['mosquitto'],
};

const NATS = ['nats-strict', 'nats-pipelined'];
const SPARSE = { isSparse: true, share: 0.01, peers: [...NATS, 'mosquitto'] };

const like = (name: string, changes: Partial<Workload>): Workload => ({ ...POOL, name, ...changes });

/** Each is the pool with one thing changed. */
export const WORKLOADS = {
  pool: like('pool', { peers: [...NATS, 'restate', 'groupmq', 'mosquitto'] }),
  shuffled: like('shuffled', { isShuffled: true, peers: [] }),
  destinations: like('destinations', { destinations: 100, consumers: 100, share: 0.2 }),
  partitions: like('partitions', { partitions: 32, nodes: 3, share: 0.1, peers: [] }),
  groups: like('groups', { groups: 5, consumers: 10, share: 0.2 }),
  fleet: like('fleet', { publishers: 1000, windows: { publish: 1 }, share: 0.2 }),
  trickle: like('trickle', { ...SPARSE, perSecond: 1000 }),
  hot: like('hot', { ...SPARSE, keys: 1, publishers: 1 }),
  large: like('large', { ...SPARSE, payloadBytes: 65_536, windows: { backlog: 200 }, share: 0.02 }),
  sessions: like('sessions', {
    delivery: 'sessions',
    ...{ keys: 10, publishers: 10, consumers: 10 },
    peers: ['mosquitto', 'aedes'],
  }),
  'fan-out': like('fan-out', { delivery: 'fan-out', keys: 1, publishers: 1, consumers: 50, share: 0.1 }),
};

/** These run only when they are named. All but the last are other names for a workload above. */
export const OTHER_WORKLOADS = {
  fifo: WORKLOADS.pool,
  standard: WORKLOADS.shuffled,
  latency: WORKLOADS.trickle,
  'hot-key': WORKLOADS.hot,
  'two-nodes': like('two-nodes', { nodes: 2, peers: [] }),
};
