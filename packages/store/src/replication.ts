import calculateSlot from 'cluster-key-slot';
import { Cluster, type Redis } from 'ioredis';
import type { Logger } from 'pino';
import { type Connection, serversOf } from './connection.js';
import { StoreUnavailable } from './errors.js';
import { limits } from './limits.js';
import type { Slot } from './slot.js';

/** Makes a write count only once enough replicas have it. */
export class Replication {
  /** The servers whose last WAIT counted too few. */
  private readonly lacking = new Set<Redis>();
  /** For each server, the WAIT that is under way, and the one that follows it. */
  private readonly waits = new WeakMap<Redis, { current: Promise<number>; next?: Promise<number> }>();

  constructor(
    private readonly redis: Connection,
    private readonly replicas: number,
    private readonly log: Logger,
  ) {}

  get isLacking(): boolean {
    return serversOf(this.redis).some((server) => this.lacking.has(server));
  }

  /**
   * WAIT speaks only of the writes of its own connection, and on a new one it succeeds at once. So the
   * socket must be the same from before the write until after the WAIT.
   */
  async confirmed<Result>(slot: Slot, write: () => Promise<Result>): Promise<Result> {
    const server = this.serverOf(slot);
    const socket = server?.stream;
    const result = await write();
    const count = server && (await this.wait(server));
    if (!server || count === undefined || this.serverOf(slot) !== server || server.stream !== socket) {
      throw new StoreUnavailable('the connection to Redis changed before its replicas had a write');
    }
    this.note(server, count);
    if (count < this.replicas)
      throw new StoreUnavailable(`${count} of ${this.replicas} replicas have a write`);
    return result;
  }

  private serverOf(slot: Slot): Redis | undefined {
    const { redis } = this;
    if (!(redis instanceof Cluster)) return redis;
    const master = redis.slots[calculateSlot(slot.stateKey)]?.[0];
    return redis.nodes('master').find(({ options }) => `${options.host}:${options.port}` === master);
  }

  /** One WAIT serves all the writes that were answered before it was sent. */
  private wait(server: Redis): Promise<number> {
    const running = this.waits.get(server);
    if (running) {
      const again = () => this.wait(server);
      running.next ??= running.current.then(again, again);
      return running.next;
    }
    const current = server
      .wait(this.replicas, limits.replicaWaitMs)
      .catch(({ message }: Error) => Promise.reject(new StoreUnavailable(`Redis is unavailable: ${message}`)))
      .finally(() => this.waits.delete(server));
    this.waits.set(server, { current });
    return current;
  }

  private note(server: Redis, count: number): void {
    if (count >= this.replicas) {
      if (this.lacking.delete(server)) this.log.info('Redis has its replicas again');
    } else if (!this.lacking.has(server)) {
      this.lacking.add(server);
      this.log.warn(
        { have: count, need: this.replicas },
        'too few replicas have the last write; acknowledgements wait',
      );
    }
  }
}
