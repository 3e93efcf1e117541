import { StoreUnavailable } from './errors.js';
import { Fullness, type Relieve } from './fullness.js';
import { Gate } from './gate.js';
import { Lane, type LaneOptions, SlotDropped } from './lane.js';
import type { Fault } from './lane-health.js';
import type { Lease } from './lease.js';
import { limits } from './limits.js';
import type { Slot } from './slot.js';
import type { Store } from './store.js';

/** All the lanes of one incarnation, and the doorbell that tells them of mail. */
export class Lanes {
  private readonly byTag = new Map<string, Lane<unknown>>();
  /** By the name of a server. */
  private readonly gates = new Map<string, Gate>();
  private readonly fullness: Fullness;
  /** The lanes whose slots are being asked for mail. */
  private readonly polling = new Set<Lane<unknown>>();

  constructor(
    private readonly store: Store,
    private readonly lease: Lease,
  ) {
    this.fullness = new Fullness(lease, store.log);
    lease.onEnd(() => {
      const reason = new StoreUnavailable('this node has lost its lease', { cause: lease.signal.reason });
      for (const lane of this.byTag.values()) void lane.close(reason);
    });
  }

  /** Redis is out of memory. Scripts write all the same, so that it can drain: callers must stop adding. */
  get isFull(): boolean {
    return this.fullness.isFull;
  }

  /** While there is one, room is being made in Redis. Callers who would add wait for it, and then ask `isFull`. */
  get relief(): Promise<unknown> | undefined {
    return this.fullness.relief;
  }

  /** The slots that are faulty or stalled, as this node has found them. */
  get faults(): Fault[] {
    const faults: Fault[] = [];
    for (const { health } of this.byTag.values()) if (health.fault) faults.push(health.fault);
    return faults;
  }

  async start(): Promise<void> {
    const { store, lease } = this;
    const bell = {
      onMessage: (tag: Buffer) => this.byTag.get(tag.toString())?.wake(),
      onGap: () => this.poll(),
    };
    await lease.persist(() => store.listen(`seriatim:bell:${lease.incarnation}`, bell, lease.signal));
    lease.repeat(limits.mailPollMs, async () => this.poll());
    lease.repeat(limits.reviewMs, async () => this.review());
  }

  open<Event = never>(options: LaneOptions<Event>): Lane<Event> {
    const { fullness } = this;
    const { tag } = options.slot;
    const serverOf = () => this.store.serverOf(options.slot);
    const onMemory = (isFull: boolean | undefined) => {
      if (isFull) fullness.noteFull(tag, serverOf());
      else if (isFull === false) fullness.noteRoom(tag, serverOf);
      else fullness.forget(tag);
    };
    const onClose = () => {
      this.byTag.delete(tag);
      fullness.forget(tag);
    };
    const lane = new Lane(this.store, this.lease, options, {
      gate: () => this.gateOf(options.slot),
      onClose,
      onMemory,
    });
    this.byTag.set(tag, lane);
    return lane;
  }

  /**
   * Closes a lane and deletes its slot. Every node does this for itself, after its last batch, so that a
   * node that learnt of the deletion late leaves nothing behind.
   */
  async drop<Event>(lane: Lane<Event>): Promise<void> {
    const { slot } = lane.options;
    await lane.close(new SlotDropped(slot));
    await this.lease.persist(() => this.store.drop(slot));
  }

  /** Says what to give up when a server is found full. */
  relieveWith(relieve: Relieve): void {
    this.fullness.relieve = relieve;
  }

  /** Resolves with true if a slot's server has been relieved, and has room now. */
  makeRoom(slot: Slot): Promise<boolean> {
    return this.fullness.makeRoom(this.store.serverOf(slot));
  }

  /** Resolves once everything sent so far has been applied, in every slot that is neither faulty nor stalled. */
  caughtUp(): Promise<void> {
    return this.onEach((lane) => lane.caughtUp());
  }

  /** Releases all that a departed incarnation held. The replies also hand this node its timers. */
  reap(incarnation: string): Promise<void> {
    return this.onEach((lane) => lane.reap(incarnation));
  }

  private gateOf(slot: Slot): Gate {
    const server = this.store.serverOf(slot);
    const gate = this.gates.get(server) ?? new Gate((send) => this.store.inOneWrite(server, send));
    this.gates.set(server, gate);
    return gate;
  }

  private async onEach(call: (lane: Lane<unknown>) => Promise<void>): Promise<void> {
    const outcomes = await Promise.allSettled([...this.byTag.values()].map(call));
    for (const outcome of outcomes) {
      if (outcome.status === 'rejected' && !(outcome.reason instanceof SlotDropped)) throw outcome.reason;
    }
  }

  private review(): void {
    // A cluster's servers come and go.
    for (const [server, gate] of this.gates) if (gate.isIdle) this.gates.delete(server);
    for (const tag of this.fullness.tags) this.byTag.get(tag)?.wake();
    for (const lane of this.byTag.values()) lane.review();
  }

  /** No slot waits for another. One that cannot be asked gets a batch, which finds out why and reports it. */
  private poll(): void {
    for (const lane of this.byTag.values()) {
      if (this.polling.has(lane) || !lane.options.expectsMail?.()) continue;
      this.polling.add(lane);
      const asked = this.store.hasMail(lane.options.slot, this.lease.incarnation).catch(() => true);
      void asked.then((needsBatch) => {
        this.polling.delete(lane);
        if (needsBatch) lane.wake();
      });
    }
  }
}
