import { expect, test } from 'vitest';
import { Schedule } from '../src/load/schedule.js';
import { WORKLOADS } from '../src/workload.js';

test('the shuffled workload does put keys out of order', () => {
  const schedule = new Schedule(WORKLOADS.shuffled, 0);
  const latest = new Map();
  let early = 0;
  for (let sent = 0; sent < 1000; sent++) {
    schedule.advance();
    if (schedule.number < latest.get(schedule.key)) early++;
    latest.set(schedule.key, schedule.number);
  }
  expect(early).toBeGreaterThan(250);
});
