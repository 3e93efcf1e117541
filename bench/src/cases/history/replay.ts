// How fast the pool's consumers get a replay, beside how fast they got the same messages the first time.
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually, range, scoped } from '@seriatim/testkit';
import type { Plan } from '../../compare.js';
import type { Stage } from '../../load/clients.js';
import { ratio, rounded, table, whole, withSpread } from '../../report/markdown.js';
import { POOL, WINDOWS } from '../../workload.js';
import { AMPLE, ask, type Pool, passThrough, startPool } from './destination.js';

const MESSAGES = 100_000;
const SILENCE_MS = 10_000;
const ROUTE = 'groups/default/replay';

/** Checks that each key's messages come once and in order. */
class Audience implements Stage {
  readonly workload = POOL;
  readonly windows = WINDOWS;
  readonly #numbers = new Map<number, number>();
  #count = 0;
  #heardAt = 0;
  #failure: { error: unknown } | undefined;

  received(key: number, number: number): void {
    const last = this.#numbers.get(key) ?? 0;
    if (number !== last + 1) this.fail(new Error(`A replay gave ${number} of key ${key} after ${last}`));
    this.#numbers.set(key, number);
    this.#count++;
    this.#heardAt = performance.now();
  }

  fail(error: unknown): void {
    this.#failure ??= { error };
  }

  /** Resolves with the time at which the last of them came. */
  async hear(messages: number): Promise<number> {
    const began = performance.now();
    for (; ; await sleep(100)) {
      if (this.#failure) throw this.#failure.error;
      if (this.#count === messages) return this.#heardAt;
      if (performance.now() - Math.max(began, this.#heardAt) > SILENCE_MS)
        throw new Error(`A replay gave ${this.#count} of ${messages} messages`);
    }
  }
}

/** The messages a second, from the call to the last delivery. */
async function replay(pool: Pool, since: Date, messages: number): Promise<number> {
  const audience = new Audience();
  const consumers = await Promise.all(
    range(0, POOL.consumers - 1).map((index) => pool.clients.openConsumer(index, audience)),
  );
  const began = performance.now();
  await ask(pool, 'POST', ROUTE, { since });
  const ended = await audience.hear(messages);
  await eventually(async () => (await ask<{ state: string }>(pool, 'GET', ROUTE)).state === 'finished');
  await Promise.all(consumers.map((consumer) => consumer.close()));
  return (messages * 1000) / (ended - began);
}

export async function describeReplay({ messages = MESSAGES, rounds }: Plan): Promise<string> {
  const pool = await startPool({ ...POOL, settings: { history: AMPLE } });
  const rates: { live: number; replayed: number }[] = [];
  while (rates.length <= rounds) {
    const since = new Date();
    const first = await passThrough(pool, messages);
    const replayed = await scoped(() => replay(pool, since, first.messages));
    rates.push({ live: first.messagesPerSecond, replayed });
  }
  // The first is the warm-up.
  const cell = (figure: (round: (typeof rates)[number]) => number, format = rounded) =>
    withSpread(rates.slice(1).map(figure), format);
  return table(
    [`${whole(messages)} messages`, 'messages/s', '× the first time'],
    [
      ['the first time', cell(({ live }) => live), ''],
      ['replayed', cell(({ replayed }) => replayed), cell(({ live, replayed }) => replayed / live, ratio)],
    ],
  );
}
