import { expect, test } from 'vitest';
import { Health } from '../src/dispatch/health.js';
import { toClaimant } from '../src/workload/budget-controller.js';
import { chooseMove } from '../src/workload/goals.js';

const busy = (id, importance, index, share = 20) => ({
  id,
  importance,
  index,
  share,
  least: 1,
  used: share,
  isHeldBack: true,
});
const idle = (id, importance) => ({ ...busy(id, importance, 0.2), used: 3, isHeldBack: false });

test('one step goes to the most important group that misses its goal, from the least harmed', () => {
  const groups = [busy('a', 4, 3), busy('b', 5, 1.5), busy('c', 1, 2), busy('d', 2, 2)];
  expect(chooseMove(groups, 2)).toMatchObject({ from: 'c', to: 'b', step: 2 });
});

test('a group with room gives first, however important it is', () => {
  expect(chooseMove([busy('a', 3, 2), busy('b', 1, 0.1), idle('c', 5)], 2)).toMatchObject({
    from: 'c',
    to: 'a',
    harm: 0,
  });
});

test.for([
  ['every goal is met', [busy('a', 5, 0.9), busy('b', 1, 1)]],
  ['the others are as important, and busy', [busy('a', 3, 3), busy('b', 3, 0.5)]],
  ['budget is not what holds the group back', [{ ...busy('a', 5, 3), isHeldBack: false }, busy('b', 1, 0.5)]],
  ['the harm outweighs the gain', [busy('a', 3, 1.02, 36), busy('b', 2, 4, 4)]],
  ['the donor would be left with nothing', [busy('a', 5, 4), busy('b', 1, 0.1, 2)]],
])('nothing moves when %s', ([, groups]) => {
  expect(chooseMove(groups, 2)).toBeUndefined();
});

test('a group that has caught up gives back what it no longer uses, and keeps some slack', () => {
  const caughtUp = (share) => ({ ...idle('a', 5), share, used: 30 });
  expect(chooseMove([caughtUp(36), busy('b', 1, 50, 4)], 2)).toMatchObject({ from: 'a', to: 'b' });
  expect(chooseMove([caughtUp(34), busy('b', 1, 50, 6)], 2)).toBeUndefined();
});

test('a group whose share has just grown, and that is between two deliveries, is not taken to have room', () => {
  const feed = {
    destination: { name: 'a', settings: { partitions: 1 }, record: {} },
    group: 'g',
    settings: { goal: '1s' },
  };
  const part = { name: 'g', ready: 500, inFlight: 28, share: 30, used: 20, oldestMs: 3000 };
  expect(toClaimant(feed, [part], 30)).toMatchObject({ isHeldBack: true, used: 28, index: 3 });
});

test('a group without a goal gives to any that has one, and gets back only what is not used', () => {
  const aimless = busy('aimless', 3, undefined);
  expect(chooseMove([aimless, busy('a', 1, 2)], 1)).toMatchObject({ from: 'aimless' });
  expect(chooseMove([aimless, busy('a', 1, 0.5)], 1)).toBeUndefined();
  expect(chooseMove([aimless, idle('a', 1)], 1)).toMatchObject({ to: 'aimless' });
});

test("a consumer's weight falls while it is slow or failing, and comes back", () => {
  const health = new Health();
  const factorAfter = (tookMs, hasFailed) => {
    for (let count = 0; count < 100; count++) health.observe(tookMs, hasFailed);
    return health.factor(40, 0);
  };
  expect(factorAfter(90, false)).toBe(1);
  expect(health.factor(40, 1000)).toBeCloseTo(0.1);
  expect(factorAfter(400, false)).toBeCloseTo(0.25);
  expect(factorAfter(1, true)).toBe(0.05);
  expect(factorAfter(40, false)).toBeCloseTo(1);
});
