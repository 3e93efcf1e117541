/** What is sent. Every message is QoS 1, and each key is a topic with one publisher. */
export interface Workload {
  keys: number;
  publishers: number;
  consumers: number;
  payloadBytes: number;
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

export const WORKLOADS: Record<string, Workload> = {
  fifo: { keys: 1000, publishers: 4, consumers: 4, payloadBytes: 128 },
};
