import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Message } from '@seriatim/protocol';
import type { Lease } from '@seriatim/store';
import { limits } from '../limits.js';
import { type Publication, weightOf } from '../routing/publication.js';
import type { Receipt } from './upstream.js';

interface Arrival extends Receipt {
  /** Undefined once it only waits for its turn to be acknowledged. */
  message: Message | undefined;
}

interface InletEnds {
  publish(messages: Message[]): Promise<Publication[]>;
  acknowledge(receipts: Receipt[]): void;
}

const weigh = ({ message }: Arrival) => (message ? weightOf(message) : limits.overheadBytesPerMessage);

/**
 * What has come over one connection of a bridge, and is not yet acknowledged. All of it is published as one lot, and
 * what comes meanwhile is the next. What is refused stays at the front, so nothing overtakes it.
 */
export class Inlet {
  private arrivals: Arrival[] = [];
  private weight = 0;
  private working: Promise<void> | undefined;
  /** Set while too much waits for the connection to be read. */
  private readOn: (() => void) | undefined;
  private readonly closing = new AbortController();

  constructor(
    private readonly ends: InletEnds,
    private readonly lease: Lease,
  ) {}

  /** All that has come is stored and acknowledged. */
  get isIdle(): boolean {
    return !this.working && !this.isClosed;
  }

  /** Without a message, the packet is only acknowledged in its turn. */
  take({ qos, messageId }: Receipt, message: Message | undefined, readOn: () => void): void {
    if (!this.isClosed) {
      const arrival = { qos, messageId, message };
      this.arrivals.push(arrival);
      this.weight += weigh(arrival);
      if (!this.working) {
        this.working = this.work();
        this.lease.supervise(this.working);
      }
    }
    this.readOn = readOn;
    this.readIfRoom();
  }

  /** Takes no more, and resolves when what it has is stored, or has been refused. */
  async close(): Promise<void> {
    this.closing.abort();
    this.readIfRoom();
    await this.working;
  }

  /** The connection has ended, so the other broker will send all this again. Resolves when none of it is on its way. */
  abandon(): Promise<void> {
    this.arrivals = [];
    return this.close();
  }

  private get isClosed(): boolean {
    return this.closing.signal.aborted;
  }

  private readIfRoom(): void {
    const { readOn } = this;
    if (!readOn || (this.weight >= limits.bridgePendingBytes && !this.isClosed)) return;
    this.readOn = undefined;
    readOn();
  }

  private async work(): Promise<void> {
    let pauseMs: number = limits.bridgeOfferAgainMs;
    // The rest of what the socket has brought joins the first lot.
    await nextTurn();
    while (this.arrivals.length > 0) {
      const { taken, refused } = await this.offer();
      this.acknowledge();
      if (taken > 0) pauseMs = limits.bridgeOfferAgainMs;
      if (refused === 0) continue;
      // It rejects only on closing.
      await sleep(pauseMs, undefined, { signal: this.closing.signal }).catch(() => {});
      if (this.isClosed) break;
      pauseMs = Math.min(2 * pauseMs, limits.longestAskAgainMs);
    }
    this.working = undefined;
  }

  /** Those behind a refused message are offered too, since one of them may be what frees the destination. */
  private async offer(): Promise<{ taken: number; refused: number }> {
    const lot = this.arrivals.filter(({ message }) => message);
    const publications = await this.ends.publish(lot.map(({ message }) => message as Message));
    const taken = lot.filter((_, index) => publications[index]?.refused === false);
    for (const arrival of taken) arrival.message = undefined;
    return { taken: taken.length, refused: lot.length - taken.length };
  }

  /** In the order in which they came [MQTT-4.6.0-2]. */
  private acknowledge(): void {
    const open = this.arrivals.filter(({ qos, message }) => qos > 0 || message);
    const first = open.findIndex(({ message }) => message);
    this.ends.acknowledge(open.splice(0, first < 0 ? open.length : first));
    this.arrivals = open;
    this.weight = open.reduce((sum, arrival) => sum + weigh(arrival), 0);
    this.readIfRoom();
  }
}
