import { seededRandom } from '@seriatim/testkit/vitest';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { weigh } from '../src/weights.js';

const nodes = (spares, indexes = []) =>
  spares.map((spare, at) => ({ spare, index: indexes[at] ?? 0, isHealthy: true }));

test('weights follow spare capacity', () => {
  expect(weigh(nodes([120, 300, 180]))).toEqual([13, 32, 19]);
});

test('a node that misses its delay goal loses weight, and far beyond it has none', () => {
  expect(weigh(nodes([16, 16, 12, 20], [0.8, 1, 1.4, 1.6]))).toEqual([26, 26, 12, 0]);
});

test('when no node deserves weight, they have it by spare capacity, or else evenly', () => {
  expect(weigh(nodes([1, 3], [2, 9]))).toEqual([16, 48]);
  expect(weigh(nodes([0, 0], [2, 9]))).toEqual([32, 32]);
});

test('the healthy nodes have 64 between them, and the others nothing', () => {
  const node = fc.record({
    spare: fc.integer({ min: 0, max: 100 }),
    index: fc.double({ min: 0, max: 3, noNaN: true }),
    isHealthy: fc.boolean(),
  });
  const property = fc.property(fc.array(node, { maxLength: 10 }), (all) => {
    const weights = weigh(all);
    const total = weights.reduce((sum, weight) => sum + weight, 0);
    expect(weights.filter((weight, at) => weight !== 0 && !all[at].isHealthy)).toEqual([]);
    expect(Math.max(0, ...weights)).toBeLessThanOrEqual(64);
    // Each that was rounded down to nothing is given 1.
    if (all.some(({ isHealthy }) => isHealthy))
      expect(total - 64).toSatisfy(
        (over) => over >= 0 && over <= weights.filter((weight) => weight === 1).length,
      );
  });
  fc.assert(property, { seed: seededRandom().seed });
});
