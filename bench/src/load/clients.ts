// What a run needs from a protocol. Pacing, checking and timing are the run's, so they are the same for every broker.
import type { Windows, Workload } from '../workload.js';

/** One publisher's messages. */
export interface Outbox {
  readonly index: number;
  /** Moves on to the next message, whose `key` and `number` can then be read. */
  advance(): void;
  readonly key: number;
  readonly number: number;
  acknowledged(count: number): void;
}

export interface Client {
  close(): Promise<void>;
}

export interface Publisher extends Client {
  /** Sends the next `count` messages of its outbox. */
  send(count: number): void;
}

/** The run, as its clients see it. */
export interface Stage {
  readonly workload: Workload;
  readonly windows: Windows;
  received(key: number, number: number, consumer: number): void;
  fail(error: unknown): void;
}

export interface Clients {
  openPublisher(outbox: Outbox, stage: Stage): Promise<Publisher>;
  openConsumer(index: number, stage: Stage): Promise<Client>;
}
