import { Claim } from './claim.js';
import type { Connection, ConnectionOptions } from './connection.js';
import type { Delivery } from './delivery.js';
import { BrokerError, refusalOf } from './errors.js';
import { Outcome } from './outcome.js';
import { Reconnector } from './reconnector.js';
import { RetryAfter } from './retry-after.js';

/**
 * The message is settled when this resolves, and refused with the error when it throws. `signal` aborts when
 * the claim is lost: the message then goes to another consumer, whatever the handler does.
 * In a group with routes it may return an `outcome`.
 */
export type Handler = (delivery: Delivery, signal: AbortSignal) => unknown;

export interface ConsumeOptions extends ConnectionOptions {
  /** `default` unless given. */
  group?: string;
  /** Messages at once. Without it, the group's `prefetch`. */
  concurrency?: number;
  /** Only the highest connected consumers are given work. 0 unless given. */
  priority?: number;
  /** Its share of the work among those, from 1 to 1,000. */
  weight?: number;
}

export interface Consumer {
  /** Takes no more messages, lets the handlers finish, and disconnects. */
  drain(): Promise<void>;
  /** Aborts the handlers' signals and disconnects now. Their messages go to other consumers. */
  close(): Promise<void>;
  /** Resolves when it has ended, with the error that ended it if neither of those did. */
  readonly closed: Promise<Error | undefined>;
}

const MOST_CONCURRENT = 4096;

class GroupConsumer implements Consumer {
  readonly closed: Promise<Error | undefined>;
  readonly link: Reconnector;
  private readonly claims = new Set<Claim>();
  /** By key: its last message's work, which resolves with whether that was settled. */
  private readonly turns = new Map<string, Promise<boolean>>();
  private draining: Promise<void> | undefined;

  constructor(
    private readonly filter: string,
    private readonly handler: Handler,
    private readonly options: ConsumeOptions,
  ) {
    const { concurrency } = options;
    const owner = {
      prepare: (connection: Connection) => this.join(connection),
      onLost: (cause: Error) => this.loseAll(cause),
    };
    this.link = new Reconnector(
      options,
      owner,
      concurrency === undefined ? undefined : { receiveMaximum: concurrency },
    );
    this.closed = this.link.closed;
  }

  drain(): Promise<void> {
    this.draining ??= this.finishAll().then(() => this.close());
    return this.draining;
  }

  close(): Promise<void> {
    const closing = this.link.close();
    this.loseAll(new BrokerError('The consumer was closed'));
    return closing;
  }

  private async finishAll(): Promise<void> {
    await this.link.current?.ask({ cmd: 'unsubscribe', unsubscriptions: [this.filter] });
    while (this.claims.size > 0) await Promise.all(this.turns.values());
  }

  private async join(connection: Connection): Promise<void> {
    if (this.draining) return;
    connection.onMessage = (packet) => connection.isOpen && this.take(new Claim(connection, packet));
    const stated = (['priority', 'weight'] as const).flatMap((name) =>
      this.options[name] === undefined ? [] : [[`seriatim-${name}`, String(this.options[name])]],
    );
    const answer = await connection.ask({
      cmd: 'subscribe',
      properties: stated.length > 0 ? { userProperties: Object.fromEntries(stated) } : undefined,
      subscriptions: [{ topic: this.filter, qos: 1 }],
    });
    if (answer?.cmd !== 'suback') {
      this.loseAll(await connection.ended);
      throw await connection.ended;
    }
    const refusal = refusalOf(
      `Cannot consume ${this.filter}`,
      Number(answer.granted[0]),
      answer.properties?.reasonString,
    );
    if (refusal) throw refusal;
  }

  /** A key's handlers never overlap here: not in a run, nor when one outlives its claim. */
  private take(claim: Claim): void {
    const { key } = claim.delivery;
    const [place, length] = claim.run;
    this.claims.add(claim);
    const before = this.turns.get(key) ?? Promise.resolve(true);
    const turn = before
      .then((wasSettled) => this.work(claim, wasSettled || place === 1))
      .catch((error: Error) => {
        this.link.report(error);
        return false;
      })
      .then((isSettled) => {
        this.claims.delete(claim);
        // The rest of a run may still be on its way, and must learn of a failure.
        const isAwaited = !isSettled && place < length && !claim.signal.aborted;
        if (this.turns.get(key) === turn && !isAwaited) this.turns.delete(key);
        return isSettled;
      });
    this.turns.set(key, turn);
  }

  private async work(claim: Claim, isDue: boolean): Promise<boolean> {
    const { delivery, signal } = claim;
    if (signal.aborted) return false;
    if (!isDue) {
      await claim.refuse('an earlier message of its run failed');
      return false;
    }
    let outcome: Outcome | undefined;
    try {
      const result = await this.handler(delivery, signal);
      // Otherwise a handler that forgot to throw it would settle its message.
      if (result instanceof RetryAfter) throw result;
      if (result instanceof Outcome) outcome = result;
      if (outcome?.payload && !claim.hasToken)
        throw new TypeError('a new payload needs a group with ack: explicit');
    } catch (cause) {
      if (signal.aborted) return false;
      const reason = cause instanceof Error ? cause.message : String(cause);
      await claim.refuse(reason, cause instanceof RetryAfter ? cause.delayMs : undefined);
      throw new Error(`The handler failed on the key ${JSON.stringify(delivery.key)}: ${reason}`, { cause });
    }
    if (!signal.aborted) await claim.settle(outcome);
    return !signal.aborted;
  }

  private loseAll(cause: Error): void {
    for (const claim of this.claims) claim.lose(cause);
  }
}

/** Joins a destination's group. Different keys are handled at the same time, and each key's messages in order. */
export async function consume(
  destination: string,
  handler: Handler,
  options: ConsumeOptions = {},
): Promise<Consumer> {
  const { group = 'default', concurrency = 1 } = options;
  if (!Number.isInteger(concurrency) || concurrency < 1 || concurrency > MOST_CONCURRENT)
    throw new RangeError(`concurrency must be a whole number from 1 to ${MOST_CONCURRENT}`);
  const consumer = new GroupConsumer(`$destination/${destination}/${group}`, handler, options);
  await consumer.link.start();
  return consumer;
}
