import { type Faults, OrderChecker, range, scoped } from '@seriatim/testkit';
import { Consumer } from './consumer.js';
import { Publisher } from './publisher.js';
import { closeWire, Framer, openWire } from './wire.js';
import { TOPIC_PREFIX, type Windows, type Workload } from './workload.js';

export interface Load {
  workload: Workload;
  windows: Windows;
  messages: number;
  /** A run that hears nothing for this long ends, and what it still waits for is lost. */
  silenceMs: number;
}

export interface Outcome {
  /** Distinct messages that reached a consumer. */
  consumed: number;
  /** Publishes that got no PUBACK. */
  unacknowledged: number;
  /** From the first publish to the last packet heard. */
  seconds: number;
  faults: Faults;
  repeats: number;
}

/** Sends the messages through a broker on new connections, checking order and loss as they arrive. */
export function applyLoad(broker: { port: number; filter: string }, load: Load): Promise<Outcome> {
  return scoped(async () => {
    const run = new Run(load);
    await run.connect(broker.port, broker.filter);
    return run.complete();
  });
}

class Run {
  readonly #checker = new OrderChecker();
  readonly #publishers: Publisher[] = [];
  readonly #consumers: Consumer[] = [];
  readonly #keyNames: string[];
  #sent = 0;
  #turns = 0;
  #scheduled = false;
  #heardAt = 0;
  #silence: NodeJS.Timeout | undefined;
  #finish: (() => void) | undefined;

  constructor(readonly load: Load) {
    this.#keyNames = range(0, load.workload.keys - 1).map((index) => TOPIC_PREFIX + index);
  }

  async connect(port: number, filter: string): Promise<void> {
    const { workload, windows } = this.load;
    for (let index = 0; index < workload.consumers; index++) {
      const wire = await openWire(port, { filter, window: windows.consume });
      this.#consumers.push(new Consumer(wire, workload.payloadBytes, this.#onMessage, this.#onHeard));
    }
    for (let index = 0; index < workload.publishers; index++) {
      const keys = range(0, workload.keys - 1).filter((key) => key % workload.publishers === index);
      const wire = await openWire(port);
      this.#publishers.push(new Publisher(wire, keys, workload.payloadBytes, windows.publish, this.#onHeard));
    }
  }

  async complete(): Promise<Outcome> {
    const clients = [...this.#publishers, ...this.#consumers];
    const startedAt = performance.now();
    try {
      await new Promise<void>((resolve, reject) => {
        this.#finish = resolve;
        this.#silence = setTimeout(resolve, this.load.silenceMs);
        for (const client of clients) listen(client, reject);
        this.#onHeard();
      });
    } finally {
      this.#finish = undefined;
      clearTimeout(this.#silence);
    }
    const { done: consumed, faults, repeats } = this.#checker;
    const seconds = (this.#heardAt - startedAt) / 1000;
    await Promise.all(clients.map((client) => closeWire(client.wire)));
    return { consumed, unacknowledged: this.#unacknowledged(), seconds, faults, repeats };
  }

  readonly #onMessage = (keyIndex: number, number: number): void => {
    const key = this.#keyNames[keyIndex] ?? `unknown key ${keyIndex}`;
    this.#checker.started(key, number);
    this.#checker.finished(key, number);
  };

  readonly #onSent = (key: string, number: number): void => this.#checker.sent(key, number);

  readonly #onHeard = (): void => {
    if (this.#scheduled) return;
    this.#scheduled = true;
    setImmediate(this.#turn);
  };

  readonly #turn = (): void => {
    this.#scheduled = false;
    if (!this.#finish) return;
    this.#heardAt = performance.now();
    this.#silence?.refresh();
    const { messages, windows } = this.load;
    const allowed = Math.min(messages, this.#checker.done + windows.backlog);
    // The first in line changes every turn, so that a full backlog starves no publisher.
    const first = this.#turns++ % this.#publishers.length;
    for (const publisher of [...this.#publishers.slice(first), ...this.#publishers.slice(0, first)]) {
      this.#sent += publisher.send(allowed - this.#sent, this.#onSent);
    }
    if (this.#checker.done === messages && this.#unacknowledged() === 0) this.#finish();
  };

  #unacknowledged(): number {
    return this.#publishers.reduce((sum, publisher) => sum + publisher.inFlight, 0);
  }
}

function listen(client: Publisher | Consumer, fail: (error: unknown) => void): void {
  const framer = new Framer();
  client.wire.socket
    .on('error', fail)
    .on('close', () => fail(new Error('The broker closed a connection during the run')))
    .on('data', (chunk) => {
      try {
        framer.read(chunk, client);
      } catch (error) {
        fail(error);
      }
    });
}
