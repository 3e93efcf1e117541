// What becomes of messages when a worker is written without a recipe. docs/workers.md reports the results.
import { fileURLToPath } from 'node:url';
import { connect } from '@seriatim/testkit/vitest';
import { expect } from 'vitest';
import { EIGHTEEN, measureOrder } from './recipe.js';
import { ordersIn, startTrial } from './trial.js';

/** A group's default settings, in place of those that the recipes need. */
export const PLAIN_GROUP = { ack: 'puback', minQos: 0 };

/** The path of a file in the folder of plain workers. */
export const plainFile = (name) => fileURLToPath(new URL(`plain/${name}`, import.meta.url));

export async function expectMisordered(worker, group = {}) {
  const faults = await measureOrder(worker, { settlesEarly: true, group: { ...PLAIN_GROUP, ...group } });
  console.log(`${worker.name}, of 18: ${JSON.stringify(faults)}`);
  expect(faults.misordered).toBeGreaterThan(0);
  expect(faults.lost).toBe(0);
}

/** For a worker that does one job at a time, and so misorders only a few messages, or by luck none. */
export async function expectSettledEarly(worker) {
  const faults = await measureOrder(worker, { settlesEarly: true, group: PLAIN_GROUP });
  console.log(`${worker.name}, of 18: ${JSON.stringify(faults)}`);

  const trial = await startTrial(worker, { workers: 1, group: PLAIN_GROUP });
  await trial.publish([{ orderId: 'A', version: 1, ms: 600_000 }]);
  await trial.until(() => trial.steps().length > 0);
  await trial.drained();
  expect(ordersIn(trial.steps(), 'finished')).toEqual([]);
}

/** The worker must subscribe first to the topic `marker`, whose message shows that it has read all before it. */
export async function expectAllDropped(worker) {
  const trial = await startTrial(worker, { workers: 1, group: PLAIN_GROUP });
  await trial.publish(EIGHTEEN);
  await trial.drained();
  await (await connect(trial.node)).publish('marker', { orderId: 'marker', ms: 0 });
  await trial.until(() => trial.steps().some(({ orderId }) => orderId === 'marker'));
  expect(ordersIn(trial.steps(), 'started').map(({ orderId }) => orderId)).toEqual(['marker']);
  expect(await trial.orders.stats()).toMatchObject({ settled: EIGHTEEN.length, deadLetters: 0 });
}
