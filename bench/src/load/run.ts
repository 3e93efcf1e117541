import { range, scoped } from '@seriatim/testkit';
import { sum } from '../statistics.js';
import type { Windows, Workload } from '../workload.js';
import type { Client, Clients, Publisher, Stage } from './clients.js';
import { lotOf, Schedule } from './schedule.js';
import { Share } from './share.js';
import { type Outcome, Tally } from './tally.js';

/** Messages are rounded up to whole lots for each publisher. Seconds include the wait for the last delivery. */
export type Length = { messages: number } | { seconds: number };

export interface Load {
  workload: Workload;
  windows: Windows;
  length: Length;
  /** A run that hears nothing for this long ends, and what it still waits for is lost. */
  silenceMs?: number;
  /** If given, the consumers connect only when all is published and this has resolved. */
  whenFilled?(): Promise<void>;
  /** Runs from the first publish to the last delivery, so it leaves out connecting and closing. */
  meter?: { start(): void; stop(): void };
}

const SILENCE_MS = 10_000;
/** Few enough for any broker's queue of connections to accept. */
const OPENED_AT_ONCE = 50;

let usedKeys = 0;

/** Sends the messages through a broker on new connections, checking order and loss as they arrive. */
export function applyLoad(clients: Clients, load: Load): Promise<Outcome> {
  return scoped(() => new Run(clients, load).complete());
}

class Run implements Stage {
  readonly workload: Workload;
  readonly windows: Windows;
  readonly #tally: Tally;
  readonly #firstKey = usedKeys;
  readonly #open: Client[] = [];
  readonly #shares: Share[] = [];
  /** The publishers that may have room, in the order of their turns, so that a full backlog starves none. */
  readonly #waiting = new Map<Share, Publisher>();
  #total = Infinity;
  #sent = 0;
  #acknowledged = 0;
  #startedAt = 0;
  #heardAt = 0;
  #isTurnDue = false;
  #failure: { error: unknown } | undefined;
  #wait: { isOver(): boolean; end(): void; silence: NodeJS.Timeout } | undefined;

  constructor(
    private readonly clients: Clients,
    private readonly load: Load,
  ) {
    ({ workload: this.workload, windows: this.windows } = load);
    usedKeys += this.workload.keys;
    this.#tally = new Tally(this.workload);
    const lots = lotOf(this.workload) * this.workload.publishers;
    if ('messages' in load.length) this.#total = Math.ceil(load.length.messages / lots) * lots;
  }

  async complete(): Promise<Outcome> {
    const { whenFilled, workload, meter } = this.load;
    const tally = this.#tally;
    const isPublished = () => this.#acknowledged === this.#total;
    const openConsumers = () =>
      this.#openAll(workload.consumers, (index) => this.clients.openConsumer(index, this));
    if (!whenFilled) await openConsumers();
    await this.#openAll(workload.publishers, (index) => this.#openPublisher(index));
    meter?.start();
    this.#startedAt = performance.now();
    if (whenFilled) {
      await this.#until(isPublished);
      await whenFilled();
    }
    const pacer = workload.perSecond ? setInterval(() => this.#send(), 1) : undefined;
    await Promise.all([
      this.#until(() => isPublished() && tally.consumed >= this.#total * tally.copies),
      whenFilled && openConsumers(),
    ]).finally(() => clearInterval(pacer));
    meter?.stop();
    await Promise.all(this.#open.map((client) => client.close()));
    return tally.outcome((this.#heardAt - this.#startedAt) / 1000, this.#sent - this.#acknowledged);
  }

  received(key: number, number: number, consumer: number): void {
    this.#tally.received(key - this.#firstKey, number, consumer);
    this.#heard();
  }

  readonly fail = (error: unknown): void => {
    this.#failure ??= { error };
    this.#wait?.end();
  };

  async #openAll(count: number, open: (index: number) => Promise<Client>): Promise<void> {
    for (let first = 0; first < count; first += OPENED_AT_ONCE) {
      const indexes = range(first, Math.min(count, first + OPENED_AT_ONCE) - 1);
      this.#open.push(...(await Promise.all(indexes.map(open))));
    }
  }

  async #openPublisher(index: number): Promise<Publisher> {
    const share: Share = new Share(index, new Schedule(this.workload, index), {
      window: this.windows.publish,
      messages: this.#total / this.workload.publishers,
      firstKey: this.#firstKey,
      onSent: (key, number) => this.#tally.sent(key, number),
      onAcknowledged: (count) => {
        this.#acknowledged += count;
        this.#waiting.set(share, publisher);
        this.#heard();
      },
    });
    const publisher = await this.clients.openPublisher(share, this);
    this.#shares.push(share);
    this.#waiting.set(share, publisher);
    return publisher;
  }

  async #until(isOver: () => boolean): Promise<void> {
    if (!this.#failure) {
      await new Promise<void>((end) => {
        this.#wait = { isOver, end, silence: setTimeout(end, this.load.silenceMs ?? SILENCE_MS) };
        this.#heard();
      });
      clearTimeout(this.#wait?.silence);
      this.#wait = undefined;
    }
    if (this.#failure) throw this.#failure.error;
  }

  /** All that is heard in one turn of the event loop is answered together. */
  #heard(): void {
    if (this.#isTurnDue) return;
    this.#isTurnDue = true;
    setImmediate(this.#turn);
  }

  readonly #turn = (): void => {
    this.#isTurnDue = false;
    if (!this.#wait) return;
    this.#heardAt = performance.now();
    this.#wait.silence.refresh();
    if (!this.workload.perSecond) this.#send();
    this.#finishIfDue();
    if (this.#wait.isOver()) this.#wait.end();
  };

  get #seconds(): number {
    return (performance.now() - this.#startedAt) / 1000;
  }

  get #consumed(): number {
    return this.#tally.consumed / this.#tally.copies;
  }

  #send(): void {
    const { perSecond } = this.workload;
    const due = perSecond ? this.#seconds * perSecond : Infinity;
    const backlog = this.load.whenFilled ? Infinity : this.windows.backlog;
    const allowed = Math.floor(Math.min(due, this.#consumed + backlog));
    for (const [share, publisher] of this.#waiting) {
      if (this.#sent >= allowed) return;
      const count = Math.min(allowed - this.#sent, share.room);
      this.#waiting.delete(share);
      this.#sent += count;
      if (count > 0) publisher.send(count);
      if (share.room > 0) this.#waiting.set(share, publisher);
    }
  }

  /** Ends a timed run's publishing once, at the rate so far, the backlog would last for the rest of its time. */
  #finishIfDue(): void {
    const { length } = this.load;
    if (this.#total < Infinity || !('seconds' in length)) return;
    const seconds = this.#seconds;
    const isRateKnown = seconds >= length.seconds / 2 && this.#consumed > 0;
    if (!isRateKnown || (seconds * this.#sent) / this.#consumed < length.seconds) return;
    for (const share of this.#shares) share.finish();
    this.#total = this.#sent + sum(this.#shares.map(({ left }) => left));
  }
}
