// A run's list of operations, and how a failing one is made smaller.
import fc from 'fast-check';
import { OPERATIONS, operationOf } from './operations.js';
import { DESTINATION_SETTINGS, someOf } from './settings.js';
import { oneOf } from './values.js';

const LENGTH = 50;

const never = fc.constant(undefined);
const create = (name, settings = DESTINATION_SETTINGS) =>
  operationOf('put', {
    name: oneOf(name),
    dryRun: never,
    ifMatch: never,
    force: never,
    settings: someOf(settings),
  });

/** Routes mostly lead to `c`, so it comes first and is fifo. */
const OPENING = [
  operationOf('putBudget', { dryRun: never }),
  create('c', { ...DESTINATION_SETTINGS, mode: [1, oneOf('fifo')] }),
  create('b'),
  create('a'),
];

const KINDS = Object.entries(OPERATIONS).map(([kind, [weight]]) => [kind, weight, operationOf(kind)]);

/** Each run leaves some kinds out and favours others, which reaches states that an even mix would undo first. */
function mixOfOperations(random) {
  const factors = oneOf(1, 0, 1, 4);
  const factorFor = (kind) => (kind === 'publish' ? 1.5 : factors.generate(random).value);
  return fc.oneof(
    ...KINDS.map(([kind, weight, arbitrary]) => ({ arbitrary, weight: Math.ceil(weight * factorFor(kind)) })),
  );
}

/**
 * Each try is a run on real nodes, and `fc.array` would spend hundreds on values that do not matter. So this
 * first takes out blocks of operations, ever smaller, and only then lets fast-check shrink those that are left.
 */
class Scenario extends fc.Arbitrary {
  generate(random) {
    const arbitraries = [...OPENING, ...Array(LENGTH).fill(mixOfOperations(random))];
    const steps = arbitraries.map((arbitrary) => ({ arbitrary, drawn: arbitrary.generate(random) }));
    return toValue({ steps, block: LENGTH / 2, end: steps.length, index: 0 });
  }

  canShrinkWithoutContext() {
    return false;
  }

  shrink(_, context) {
    return new fc.Stream(smaller(context)).map(toValue);
  }
}

const toValue = (context) =>
  new fc.Value(
    context.steps.map(({ drawn }) => drawn.value),
    context,
  );

/** Goes on from where the last success was: at blocks of `block` before `end`, or at the values of step `index`. */
function* smaller({ steps, block, end, index }) {
  for (; block > 0; [block, end] = [Math.floor(block / 2), steps.length]) {
    for (; end > 0; end -= block) {
      const from = Math.max(0, end - block);
      yield { steps: steps.toSpliced(from, end - from), block, end: from, index };
    }
  }
  for (; index < steps.length; index++) {
    const { arbitrary, drawn } = steps[index];
    for (const next of arbitrary.shrink(drawn.value_, drawn.context))
      yield { steps: steps.with(index, { arbitrary, drawn: next }), block: 0, index };
  }
}

export const scenario = new Scenario();
