import { setTimeout as sleep } from 'node:timers/promises';
import { startRedis } from '@seriatim/testkit';
import { median } from '../statistics.js';

const SAMPLES = 500;

/** The median time of a small write to a Redis that syncs it. A delivery needs two in a row. */
export async function describeRoundTrips(): Promise<string> {
  const { client } = await startRedis();
  const times: number[] = [];
  for (let sample = 0; sample < SAMPLES; sample++) {
    const start = performance.now();
    await client.set('probe', sample);
    times.push(performance.now() - start);
    await sleep(1);
  }
  return `Two synced writes to Redis, one after the other, take ${(2 * median(times)).toFixed(2)} ms.`;
}
