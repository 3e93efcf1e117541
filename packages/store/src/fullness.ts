import type { Logger } from 'pino';
import type { Lease } from './lease.js';

/**
 * Gives up what can be spared on a server, through its lanes, until a batch finds room or nothing is left.
 * It returns undefined if the server has nothing of the kind.
 */
export type Relieve = (server: string) => Promise<void> | undefined;

interface Relief {
  done: Promise<boolean>;
  /** Whether any batch has found room on the server since it began. */
  hasRoom: boolean;
}

/** Whether Redis is out of memory, as batches have found it. A server counts as full only once relief has failed. */
export class Fullness {
  isFull = false;
  relieve: Relieve = () => undefined;
  /** By tag, the servers of the slots whose last batch found them out of memory. */
  private readonly full = new Map<string, string>();
  /** By server. */
  private readonly reliefs = new Map<string, Relief>();

  constructor(
    private readonly lease: Lease,
    private readonly log: Logger,
  ) {}

  get tags(): Iterable<string> {
    return this.full.keys();
  }

  /** Resolves when the reliefs that are under way have ended. */
  get relief(): Promise<unknown> | undefined {
    return this.reliefs.size > 0
      ? Promise.all([...this.reliefs.values()].map(({ done }) => done))
      : undefined;
  }

  noteFull(tag: string, server: string): void {
    if (this.full.get(tag) === server) return;
    void this.makeRoom(server);
    this.full.set(tag, server);
    this.judge();
  }

  /** `serverOf` is called only if it matters, since this follows nearly every batch. */
  noteRoom(tag: string, serverOf: () => string): void {
    const relief = this.reliefs.size > 0 ? this.reliefs.get(serverOf()) : undefined;
    if (relief) relief.hasRoom = true;
    this.forget(tag);
  }

  forget(tag: string): void {
    if (this.full.delete(tag)) this.judge();
  }

  /** Resolves with whether relief has found room on a server. One that counts as full has had its relief. */
  async makeRoom(server: string): Promise<boolean> {
    const underWay = this.reliefs.get(server);
    if (underWay) return underWay.done;
    const work = [...this.full.values()].includes(server) ? undefined : this.relieve(server);
    if (!work) return false;
    this.lease.supervise(work);
    const end = () => this.end(server, relief);
    const relief: Relief = { done: work.then(end, end), hasRoom: false };
    this.reliefs.set(server, relief);
    return relief.done;
  }

  private end(server: string, { hasRoom }: Relief): boolean {
    this.reliefs.delete(server);
    if (hasRoom) for (const [tag, holder] of this.full) if (holder === server) this.full.delete(tag);
    this.judge();
    return hasRoom;
  }

  private judge(): void {
    const wasFull = this.isFull;
    this.isFull = [...this.full.values()].some((server) => !this.reliefs.has(server));
    if (this.isFull === wasFull || !this.lease.held) return;
    if (this.isFull)
      this.log.warn('Redis is out of memory: publishers are refused until consumers have drained it');
    else this.log.info('Redis has room again');
  }
}
