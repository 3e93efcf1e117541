/** What is sent. Each key is a topic with one publisher. */
export interface Workload {
  title: string;
  /**
   * `pool`: the consumers share the messages. `sessions`: each has a persistent session for one publisher's
   * topics. Both are QoS 1. `fan-out`: each gets every message, at QoS 0.
   */
  shape: 'pool' | 'sessions' | 'fan-out';
  keys: number;
  publishers: number;
  consumers: number;
  payloadBytes: number;
  /** The messages of a run, as a share of `--messages`. */
  share: number;
  /** The brokers that it is run on, besides Seriatim. */
  peers: string[];
  /** Shuffled, so that the broker must put them in order. */
  isShuffled?: boolean;
  /** Without it, as fast as the windows allow. */
  perSecond?: number;
  /** Seriatim's. The clients are spread over them. */
  nodes?: number;
}

/** How far the load may run ahead, in messages. Every broker gets the same. */
export interface Windows {
  /** Unacknowledged publishes for each publisher. */
  publish: number;
  /** Each consumer's Receive Maximum. */
  consume: number;
  /** Published and not yet consumed, so that a broker is measured end to end and not on intake alone. */
  backlog: number;
}

export const TOPIC_PREFIX = 'bench/';

export const POOL: Workload = {
  title: 'ordered pool',
  shape: 'pool',
  keys: 1000,
  publishers: 4,
  consumers: 4,
  payloadBytes: 128,
  share: 1,
  peers: ['mosquitto'],
};

export const WORKLOADS: Record<string, Workload> = {
  fifo: { ...POOL, peers: ['mosquitto', 'groupmq'] },
  standard: { ...POOL, title: 'the pool, shuffled', isShuffled: true, peers: [] },
  'two-nodes': { ...POOL, title: 'the pool on two nodes', nodes: 2, peers: [] },
  sessions: {
    ...POOL,
    title: '10 to 10 sessions',
    shape: 'sessions',
    ...{ keys: 10, publishers: 10, consumers: 10 },
    peers: ['mosquitto', 'aedes'],
  },
  'fan-out': {
    ...POOL,
    title: '1 to 50 at QoS 0',
    shape: 'fan-out',
    ...{ keys: 1, publishers: 1, consumers: 50, share: 0.1 },
  },
  latency: { ...POOL, title: 'the pool at 1,000/s', perSecond: 1000, share: 0.01 },
  'hot-key': { ...POOL, title: 'one hot key', keys: 1, publishers: 1, share: 0.01 },
  large: { ...POOL, title: 'the pool at 64 KB', payloadBytes: 65_536, share: 0.02 },
};
