import type { Outbox } from './clients.js';
import type { Schedule } from './schedule.js';

export interface Terms {
  window: number;
  /** How many it sends, unless it is told to finish sooner. */
  messages: number;
  /** Added to every key, so that no run meets the numbers of an earlier one. */
  firstKey: number;
  onSent(key: number, number: number): void;
  onAcknowledged(count: number): void;
}

/** One publisher's share of a run: what it sends next, and how much it may send. */
export class Share implements Outbox {
  key = 0;
  number = 0;
  #left: number;
  #inFlight = 0;

  constructor(
    readonly index: number,
    private readonly schedule: Schedule,
    private readonly terms: Terms,
  ) {
    this.#left = terms.messages;
  }

  get left(): number {
    return this.#left;
  }

  get room(): number {
    return Math.min(this.terms.window - this.#inFlight, this.#left);
  }

  advance(): void {
    const { schedule, terms } = this;
    schedule.advance();
    this.key = terms.firstKey + schedule.key;
    this.number = schedule.number;
    this.#left--;
    this.#inFlight++;
    terms.onSent(schedule.key, schedule.number);
  }

  acknowledged(count: number): void {
    this.#inFlight -= count;
    this.terms.onAcknowledged(count);
  }

  /** From now on, sends only what fills the gaps in what it has sent. */
  finish(): void {
    this.#left = Math.min(this.#left, this.schedule.restOfLot);
  }
}
