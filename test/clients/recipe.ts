// The three checks that every recipe in examples/workers must pass with its real client.
import { needs } from '@seriatim/testkit/vitest';
import { beforeAll, describe, expect, test } from 'vitest';
import { ordersIn, startTrial } from './trial.js';

/**
 * A worker under test. It consumes the group `default` of the destination `orders` in examples/workers/seriatim.yaml.
 *
 * A payload such as {"orderId":"A","version":1,"ms":300,"fail":false} says how its work goes. The work prints
 * `started PAYLOAD` and takes `ms`. Then it fails with the reason `out of stock`, or prints `finished PAYLOAD`.
 * Each line must be flushed to standard output at once, in one write.
 */
export interface Recipe {
  name: string;
  /** The program and arguments of one worker. It also gets MQTT_URL, MQTT_HOST, MQTT_PORT and MQTT_KEEPALIVE. */
  command(broker: { url: string; port: number; keepAlive: number }): string[];
  /** How many jobs one worker runs at once. */
  atOnce: number;
  /** Settings of the group that differ from those in the file, such as `{ ack: 'puback' }`. */
  group?: object;
  /** Set it to false if the client has no way to say why it refuses a message. */
  givesReason?: boolean;
  /** The system's tools that it needs, each with whether it is installed. */
  needs?: Record<string, unknown>;
  /** Installs or compiles it, once, if those tools are there. */
  prepare?(): Promise<unknown>;
}

export const PREPARE_TIMEOUT_MS = 300_000;
const CHECK_TIMEOUT_MS = 120_000;

export function checkRecipe(recipe: Recipe): void {
  const tools = Object.entries(recipe.needs ?? {});
  const check = (name, body) =>
    test(name, { timeout: CHECK_TIMEOUT_MS }, async (context) => {
      for (const [tool, installed] of tools) needs(context, tool, installed);
      await body();
    });

  describe(`the recipe for ${recipe.name}`, () => {
    beforeAll(async () => {
      if (tools.every(([, installed]) => installed)) await recipe.prepare?.();
    }, PREPARE_TIMEOUT_MS);

    check('keeps order with slow work: none of 18 is misordered or lost', async () => {
      expect(await measureOrder(recipe)).toEqual(IN_ORDER);
    });

    check('refuses a message, and its key waits until the attempts run out', async () => {
      const group = { maxAttempts: 2, backoff: '100ms', onFailure: 'dead-letter' };
      const trial = await startTrial(recipe, { workers: 1, group });
      await trial.publish(
        [1, 2, 3].map((version) => ({ orderId: 'A', version, ms: 50, fail: version === 2 })),
      );
      await trial.drained();
      expect(trial.steps().map(({ step, version }) => `${step} ${version}`)).toEqual([
        ...['started 1', 'finished 1'],
        ...['started 2', 'started 2'],
        ...['started 3', 'finished 3'],
      ]);
      const reason = recipe.givesReason === false ? {} : { detail: expect.stringContaining('out of stock') };
      expect(await trial.orders.deadLetters()).toMatchObject([{ key: 'A', sequence: 2, ...reason }]);
      expect(trial.connections()).toBe(1);
    });

    check('keeps its connection through a backlog of 5-second jobs', async () => {
      expect(await measureBacklog(recipe)).toEqual({
        connections: 1,
        redelivered: 0,
        started: recipe.atOnce * BACKLOG_ROUNDS,
        mostAtOnce: recipe.atOnce,
      });
    });
  });
}

export const IN_ORDER = { misordered: 0, overlapped: 0, lost: 0, repeated: 0 };

const JOB_MS = [300, 20, 200, 60, 120, 20];

/** 3 keys of 6 messages, in the order in which they are published. */
export const EIGHTEEN = JOB_MS.flatMap((_, index) =>
  ['A', 'B', 'C'].map((orderId, shift) => ({
    orderId,
    version: index + 1,
    ms: JOB_MS[(index + 2 * shift) % JOB_MS.length],
    fail: false,
  })),
);

/**
 * Gives the 18 messages to two workers. A message is misordered if it finished before an earlier one of its key,
 * and overlapped if it started before that one had finished. A worker that `settlesEarly` is waited for until it
 * has finished all 18, since an empty destination does not show that its work is over.
 */
export async function measureOrder(recipe, { settlesEarly = false, group = {} } = {}) {
  const trial = await startTrial(recipe, { workers: 2, group });
  await trial.publish(EIGHTEEN);
  await trial.drained();
  if (settlesEarly) await trial.until(() => ordersIn(trial.steps(), 'finished').length >= EIGHTEEN.length);

  const faults = { ...IN_ORDER };
  const finished = new Set();
  for (const { step, orderId, version } of trial.steps()) {
    const isEarly = EIGHTEEN.some(
      (other) =>
        other.orderId === orderId && other.version < version && !finished.has(`${orderId} ${other.version}`),
    );
    if (isEarly) faults[step === 'started' ? 'overlapped' : 'misordered']++;
    if (step === 'started') continue;
    if (finished.has(`${orderId} ${version}`)) faults.repeated++;
    finished.add(`${orderId} ${version}`);
  }
  return { ...faults, lost: EIGHTEEN.length - finished.size };
}

const BACKLOG_ROUNDS = 3;

/** In seconds. A node waits half as long again, so a worker that cannot ping during one job is disconnected. */
const SHORT_KEEP_ALIVE = 3;

/** Starts one worker on a backlog of 5-second jobs, each of its own key, and stops at its end or at a reconnect. */
export async function measureBacklog(recipe) {
  const backlog = Array.from({ length: recipe.atOnce * BACKLOG_ROUNDS }, (_, index) => ({
    orderId: `K${index}`,
    version: 1,
    ms: 5000,
    fail: false,
  }));
  const trial = await startTrial(recipe, { workers: 1, keepAlive: SHORT_KEEP_ALIVE, backlog });
  await trial.until(async () => trial.connections() > 1 || (await trial.orders.stats()).messages === 0);

  let running = 0;
  let mostAtOnce = 0;
  for (const { step } of trial.steps()) {
    running += step === 'started' ? 1 : -1;
    mostAtOnce = Math.max(mostAtOnce, running);
  }
  return {
    connections: trial.connections(),
    redelivered: (await trial.orders.stats()).redelivered,
    started: ordersIn(trial.steps(), 'started').length,
    mostAtOnce,
  };
}
