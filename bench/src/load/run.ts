import { scoped } from '@seriatim/testkit';
import { Consumer } from '../mqtt/consumer.js';
import { Publisher } from '../mqtt/publisher.js';
import { closeWire, Framer, openWire, type Version } from '../mqtt/wire.js';
import { TOPIC_PREFIX, type Windows, type Workload } from '../workload.js';
import { LOT } from './schedule.js';
import { type Outcome, Tally } from './tally.js';

export interface Load {
  workload: Workload;
  windows: Windows;
  /** Rounded up to whole lots for each publisher. */
  messages: number;
  /** A run that hears nothing for this long ends, and what it still waits for is lost. */
  silenceMs: number;
  /** If given, the consumers connect only when all is published and this has resolved. */
  whenFilled?(): Promise<void>;
}

/** An MQTT broker, as its clients see it. */
export interface Target {
  ports: number[];
  /** What the consumers of a pool subscribe to. */
  poolFilter: string;
  version?: Version;
}

let usedKeys = 0;

/** Sends the messages through a broker on new connections, checking order and loss as they arrive. */
export function applyLoad(target: Target, load: Load): Promise<Outcome> {
  return scoped(() => new Run(target, load).complete());
}

class Run {
  readonly #tally: Tally;
  readonly #publishers: Publisher[] = [];
  readonly #consumers: Consumer[] = [];
  readonly #firstKey = usedKeys;
  readonly #total: number;
  #sent = 0;
  #turns = 0;
  #scheduled = false;
  #startedAt = 0;
  #heardAt = 0;
  #stage: { isOver(): boolean; end(): void; silence: NodeJS.Timeout } | undefined;
  #fail: (error: unknown) => void = () => {};

  constructor(
    readonly target: Target,
    readonly load: Load,
  ) {
    const lots = LOT * load.workload.publishers;
    usedKeys += load.workload.keys;
    this.#tally = new Tally(load.workload);
    this.#total = Math.ceil(load.messages / lots) * lots;
  }

  async complete(): Promise<Outcome> {
    const { whenFilled, workload } = this.load;
    const tally = this.#tally;
    const isPublished = () => this.#sent === this.#total && this.#unacknowledged() === 0;
    if (!whenFilled) await this.#connectConsumers();
    await this.#connectPublishers();
    this.#startedAt = performance.now();
    if (whenFilled) {
      await this.#until(isPublished);
      await whenFilled();
    }
    const pacer = workload.perSecond ? setInterval(this.#send, 1) : undefined;
    await Promise.all([
      this.#until(() => isPublished() && tally.consumed === this.#total * tally.copies),
      whenFilled && this.#connectConsumers(),
    ]).finally(() => clearInterval(pacer));
    const outcome = tally.outcome((this.#heardAt - this.#startedAt) / 1000, this.#unacknowledged());
    await Promise.all([...this.#publishers, ...this.#consumers].map((client) => closeWire(client.wire)));
    return outcome;
  }

  async #connectConsumers(): Promise<void> {
    const { workload, windows } = this.load;
    const { poolFilter, version } = this.target;
    for (let index = 0; index < workload.consumers; index++) {
      const subscription = {
        pool: { filters: [poolFilter] },
        sessions: { filters: [`${TOPIC_PREFIX}${index}/#`], session: `session-${index}` },
        'fan-out': { filters: [`${TOPIC_PREFIX}#`], qos: 0 as const },
      }[workload.shape];
      const wire = await openWire(this.#portOf(index), { version, window: windows.consume, ...subscription });
      const onMessage = (key: number, number: number) =>
        this.#tally.received(key - this.#firstKey, number, index);
      this.#consumers.push(this.#listen(new Consumer(wire, workload, onMessage, this.#onHeard)));
    }
  }

  async #connectPublishers(): Promise<void> {
    const { workload, windows } = this.load;
    const how = {
      workload,
      firstKey: this.#firstKey,
      messages: this.#total / workload.publishers,
      window: windows.publish,
      onSent: (key: number, number: number) => this.#tally.sent(key, number),
    };
    for (let index = 0; index < workload.publishers; index++) {
      const wire = await openWire(this.#portOf(index), { version: this.target.version });
      this.#publishers.push(this.#listen(new Publisher(wire, { ...how, index }, this.#onHeard)));
    }
  }

  #portOf(client: number): number {
    return this.target.ports[client % this.target.ports.length] as number;
  }

  #listen<Client extends Publisher | Consumer>(client: Client): Client {
    const framer = new Framer();
    client.wire.socket
      .on('error', (error) => this.#fail(error))
      .on('close', () => this.#fail(new Error('The broker closed a connection during the run')))
      .on('data', (chunk) => {
        try {
          framer.read(chunk, client);
        } catch (error) {
          this.#fail(error);
        }
      })
      .resume();
    return client;
  }

  #until(isOver: () => boolean): Promise<void> {
    return new Promise<void>((end, fail) => {
      this.#stage = { isOver, end, silence: setTimeout(end, this.load.silenceMs) };
      this.#fail = fail;
      this.#onHeard();
    }).finally(() => {
      clearTimeout(this.#stage?.silence);
      this.#stage = undefined;
    });
  }

  readonly #onHeard = (): void => {
    if (this.#scheduled) return;
    this.#scheduled = true;
    setImmediate(this.#turn);
  };

  readonly #turn = (): void => {
    this.#scheduled = false;
    if (!this.#stage) return;
    this.#heardAt = performance.now();
    this.#stage.silence.refresh();
    if (!this.load.workload.perSecond) this.#send();
    if (this.#stage.isOver()) this.#stage.end();
  };

  readonly #send = (): void => {
    const { windows, workload, whenFilled } = this.load;
    const { consumed, copies } = this.#tally;
    const due =
      ((performance.now() - this.#startedAt) * (workload.perSecond ?? Number.POSITIVE_INFINITY)) / 1000;
    const allowed = whenFilled ? this.#total : Math.floor(Math.min(due, consumed / copies + windows.backlog));
    // The first in line changes every turn, so that a full backlog starves no publisher.
    const first = this.#turns++ % this.#publishers.length;
    for (const publisher of [...this.#publishers.slice(first), ...this.#publishers.slice(0, first)]) {
      this.#sent += publisher.send(allowed - this.#sent);
    }
  };

  #unacknowledged(): number {
    return this.#publishers.reduce((sum, publisher) => sum + publisher.inFlight, 0);
  }
}
