import type { Redis } from 'ioredis';
import { limits } from './limits.js';
import { isReply } from './replies.js';
import type { Servers } from './servers.js';
import type { Slot } from './slot.js';

/** Makes a write count only once enough replicas have it. */
export class Replication {
  /** For each server, the WAIT that is under way, and the one that follows it. */
  private readonly waits = new WeakMap<Redis, { current: Promise<number>; next?: Promise<number> }>();

  constructor(
    private readonly servers: Servers,
    private readonly replicas: number,
  ) {}

  /**
   * WAIT speaks only of the writes of its own connection, and on a new one it succeeds at once. So the
   * socket must be the same from before the write until after the WAIT.
   */
  async confirmed<Result>(slot: Slot, write: () => Promise<Result>): Promise<Result> {
    const serverNow = () => this.servers.connectionFor(slot.stateKey);
    const server = serverNow();
    const socket = server?.stream;
    const result = await write();
    const count = server && (await this.wait(server));
    if (!server || count === undefined || serverNow() !== server || server.stream !== socket)
      throw new Error('the connection to Redis changed before its replicas had a write');
    if (count < this.replicas) throw new Error(`${count} of ${this.replicas} replicas have a write`);
    return result;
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
      .catch((error: Error) =>
        Promise.reject(isReply(error) ? new Error(`WAIT was refused: ${error.message}`) : error),
      )
      .finally(() => this.waits.delete(server));
    this.waits.set(server, { current });
    return current;
  }
}
