import { type Faults, OrderChecker, range } from '@seriatim/testkit';
import type { Workload } from '../workload.js';

/** At full speed, one message in so many is timed. A prime, so that it falls on every key. */
const TIMED_EVERY = 13;
const NUMBERS = 2 ** 27;

export interface Outcome {
  /** Distinct messages that reached a consumer. In a fan-out, each subscriber's copy counts, but not each group's. */
  messages: number;
  /** Publishes that got no acknowledgement. */
  unacknowledged: number;
  seconds: number;
  faults: Faults;
  repeats: number;
  /** From publishing to receiving, for a sample of the messages. */
  latenciesMs: number[];
}

/** Checks the order and loss of one run, and times its messages. */
export class Tally {
  readonly copies: number;
  readonly #groups: number;
  readonly #checker = new OrderChecker();
  /** By copy, then by key. */
  readonly #names: string[][];
  readonly #timedEvery: number;
  readonly #sentAt = new Map<number, number>();
  readonly #latenciesMs: number[] = [];

  constructor({ delivery, consumers, groups, keys, perSecond }: Workload) {
    this.copies = delivery === 'fan-out' ? consumers : groups;
    this.#groups = groups;
    this.#names = range(1, this.copies).map((copy) => range(1, keys).map((key) => `${copy}/${key}`));
    this.#timedEvery = perSecond ? 1 : TIMED_EVERY;
  }

  get consumed(): number {
    return this.#checker.done;
  }

  sent(key: number, number: number): void {
    for (const names of this.#names) this.#checker.sent(names[key] as string, number);
    if ((key + number) % this.#timedEvery === 0) this.#sentAt.set(key * NUMBERS + number, performance.now());
  }

  received(key: number, number: number, consumer: number): void {
    const name = this.#names[consumer % this.copies]?.[key] ?? `unknown key ${key}`;
    this.#checker.started(name, number);
    this.#checker.finished(name, number);
    const sentAt = (key + number) % this.#timedEvery === 0 && this.#sentAt.get(key * NUMBERS + number);
    if (sentAt) this.#latenciesMs.push(performance.now() - sentAt);
  }

  outcome(seconds: number, unacknowledged: number): Outcome {
    const { done, faults, repeats } = this.#checker;
    return {
      messages: done / this.#groups,
      unacknowledged,
      seconds,
      faults,
      repeats,
      latenciesMs: this.#latenciesMs,
    };
  }
}
