import { setImmediate } from 'node:timers/promises';
import { range } from '@seriatim/testkit/vitest';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Gate } from '../src/gate.js';
import { limits } from '../src/limits.js';
import { Urge } from '../src/urge.js';

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
afterEach(() => vi.useRealTimers());

const turn = () => setImmediate().then(() => setImmediate());

/** Batches that wait at a gate. `left` has a way to answer each one that has left, and `writes` how many left together. */
async function queueUp(count) {
  const [left, writes] = [[], []];
  const gate = new Gate((send) => {
    const before = left.length;
    send();
    if (left.length > before) writes.push(left.length - before);
  });
  const passes = range(1, count).map((number) =>
    gate.pass(() => new Promise((answer, fail) => left.push({ number, answer, fail }))),
  );
  await turn();
  return { gate, left, writes, passes };
}

test('batches leave in order and together, and the rest wait for answers', async () => {
  const { gate, left, writes, passes } = await queueUp(limits.batchesUnderWay + 3);
  expect(writes).toEqual([limits.batchesUnderWay]);
  left[1].answer();
  left[0].fail(new Error('refused'));
  await expect(passes[0]).rejects.toThrow('refused');
  await turn();
  expect(writes).toEqual([limits.batchesUnderWay, 2]);
  for (let answered = 0; answered < passes.length; answered++) {
    left[answered].answer();
    await turn();
  }
  expect(left.map(({ number }) => number)).toEqual(range(1, passes.length));
  expect(gate.isIdle).toBe(true);
});

test('batches that get no answer do not hold up the others', async () => {
  const { left } = await queueUp(3 * limits.batchesUnderWay);
  for (const rounds of [2, 3]) {
    vi.advanceTimersByTime(limits.gateHoldMs);
    await turn();
    expect(left).toHaveLength(rounds * limits.batchesUnderWay);
  }
});

test('a server with a long round trip has more under way', async () => {
  const { left } = await queueUp(200);
  left[1].answer(false);
  await turn();
  vi.advanceTimersByTime(5);
  left[0].answer();
  await turn();
  expect(left).toHaveLength(2 + 5 * limits.batchesPerMs);
});

test.for([['soon'], ['hold', 'unlessHeld'], ['unlessHeld', 'hold', 'soon']])(
  'what waits a moment is due after it, however often it is said again: %s %s',
  (steps) => {
    const onDue = vi.fn();
    const urge = new Urge(onDue);
    for (const _ of range(1, limits.lingerMs)) {
      for (const step of steps) urge[step]();
      expect(urge.isDue).toBe(false);
      vi.advanceTimersByTime(1);
    }
    expect([urge.isDue, onDue.mock.calls.length]).toEqual([true, 1]);
  },
);

test('a hold delays nothing that is urgent, and sends nothing by itself', () => {
  const onDue = vi.fn();
  const urge = new Urge(onDue);
  urge.hold();
  urge.now();
  expect(urge.isDue).toBe(true);
  urge.clear();
  urge.hold();
  vi.advanceTimersByTime(limits.lingerMs);
  expect([urge.isDue, onDue.mock.calls.length]).toEqual([false, 0]);
});
