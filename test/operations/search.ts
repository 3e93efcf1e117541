// Tries one scenario after another until the time is up or one fails, and shrinks that one.
import fc from 'fast-check';
import { scenario } from './scenario.js';

const SEED_LIMIT = 2 ** 32;

const kindOf = ({ kind, name }) => kind ?? name;

/** Gives the smallest failing operations that it finds in `shrinkMs`, with their failure, or nothing. */
async function trySeed(seed, attempt, shrinkMs) {
  let smallest = null;
  let endsAt = Infinity;
  const property = fc.asyncProperty(scenario, async (operations) => {
    if (performance.now() > endsAt) return true;
    const { failure } = await attempt(operations, seed);
    if (!failure || (smallest && kindOf(failure) !== kindOf(smallest.failure))) return true;
    if (!smallest) {
      console.log(`Shrinking the failure of TEST_SEED=${seed}: ${kindOf(failure)}`);
      endsAt = performance.now() + shrinkMs;
    }
    smallest = { operations, failure };
    return false;
  });
  const { errorInstance } = await fc.check(property, { seed, numRuns: 1, unbiased: true });
  if (errorInstance && !smallest) throw errorInstance;
  return smallest;
}

/** Each run has the seed after that of the last, so a failure's own seed replays it at once. */
export async function search(firstSeed, attempt, { searchMs, shrinkMs }) {
  const endsAt = performance.now() + searchMs;
  let seed = firstSeed;
  do {
    const found = await trySeed(seed, attempt, shrinkMs);
    if (found) {
      const lines = found.operations.map((operation) => JSON.stringify(operation));
      throw new Error(`TEST_SEED=${seed} fails, and shrinks to:\n[\n${lines.join(',\n')}\n]`, {
        cause: found.failure,
      });
    }
    seed = (seed + 1) % SEED_LIMIT;
  } while (performance.now() < endsAt);
}
