import { NO_FAULTS, OrderChecker, Random, range } from '@seriatim/testkit';
import fc from 'fast-check';
import { expect, test } from 'vitest';

function judge(sent, seen) {
  const checker = new OrderChecker();
  checker.sent('a', sent);
  for (const number of seen) {
    checker.started('a', number);
    checker.finished('a', number);
  }
  return checker;
}

test('the head may repeat', () => {
  const checker = judge(3, [1, 2, 2, 3]);
  expect(checker.faults).toEqual(NO_FAULTS);
  expect(checker).toMatchObject({ repeats: 1, done: 3 });
});

test('a repeat of an earlier message is misordered', () => {
  expect(judge(3, [1, 2, 3, 2]).faults).toMatchObject({ misordered: 1, lost: 0 });
});

test('a message that never comes is lost, in the middle or at the end', () => {
  expect(judge(3, [1, 3, 3]).faults.lost).toBe(1);
  expect(judge(3, [1, 2, 2]).faults).toMatchObject({ lost: 1, misordered: 0 });
});

test('a message whose handling never ends is lost', () => {
  const checker = judge(2, [1]);
  checker.started('a', 2);
  expect(checker.faults.lost).toBe(1);
});

test('a message that was never sent does not make up for a lost one', () => {
  expect(judge(2, [1, 7, Number.NaN]).faults).toMatchObject({ unsent: 2, lost: 1 });
});

test('two deliveries at once overlap only within a key', () => {
  const checker = new OrderChecker();
  checker.sent('a', 2);
  checker.sent('b', 1);
  checker.started('a', 1);
  checker.started('b', 1);
  expect(checker.faults.overlapped).toBe(0);
  checker.started('a', 2);
  expect(checker.faults.overlapped).toBe(1);
});

test('every order but the right one is caught, and none counts as a loss', () => {
  const numbers = range(1, 5);
  fc.assert(
    fc.property(fc.shuffledSubarray(numbers, { minLength: 5 }), (seen) => {
      const { misordered, lost } = judge(5, seen).faults;
      expect(misordered === 0).toBe(seen.join() === numbers.join());
      expect(lost).toBe(0);
    }),
  );
});

test('a seed replays a shuffle, which keeps every item', () => {
  const numbers = range(1, 100);
  const shuffled = new Random(7).shuffle(numbers);
  expect(new Random(7).shuffle(numbers)).toEqual(shuffled);
  expect(new Random(8).shuffle(numbers)).not.toEqual(shuffled);
  expect(shuffled.toSorted((a, b) => a - b)).toEqual(numbers);
});
