// The form in which a batch travels, and its answer (see lua/batch.lua).
import { pack, unpack } from './pack.js';
import type { Bodies, Operation } from './request.js';

export type Head = {
  /** The sender's incarnation. */
  node: string;
  number: number;
  /** The number of the last batch that did not fail. */
  previous: number;
  /** By the clock of the slot's server. */
  leaseEndsAt: number;
  /** It brings new settings to a faulty slot. */
  mends: boolean;
};

export interface Applied<Event> {
  status: 'applied';
  results: never[];
  events: Event[];
  wakeInMs: number | false;
  isFull: boolean;
  bodies: Bodies;
}

/** `lapsed`: the lease had ended by that server's clock, which showed `time`. `unknown`: the slot does not know the lane. */
export type Answer<Event> = Applied<Event> | { status: 'lapsed'; time: number } | { status: 'unknown' };

type Summary<Event> = [results: never[], events: Event[], wakeInMs: number | false, isFull: boolean];

/** One batch's arguments. Each attempt has a head of its own, and the rest is packed once. */
export class Batch {
  private readonly args: Buffer[] = [Buffer.alloc(0), Buffer.alloc(0)];

  constructor(operations: Operation[]) {
    this.args[1] = pack(operations, this.args);
  }

  withHead(head: Head): Buffer[] {
    this.args[0] = pack(head);
    return this.args;
  }

  read<Event>(reply: unknown): Answer<Event> {
    const [word, detail, bodies] = reply as [Buffer, Buffer | number, Bodies];
    const status = word.toString() as Answer<Event>['status'];
    if (status === 'unknown') return { status };
    if (status === 'lapsed') return { status, time: Number(detail) };
    const [results, events, wakeInMs, isFull] = unpack<Summary<Event>>(detail as Buffer);
    return { status, results, events, wakeInMs, isFull, bodies: this.args.concat(bodies) };
  }
}
