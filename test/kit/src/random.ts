import { randomInt } from 'node:crypto';

const SEED_LIMIT = 2 ** 32;

/** Random choices that a seed replays. */
export class Random {
  #state: number;

  constructor(readonly seed: number) {
    this.#state = seed;
  }

  /** From 0 up to but not including 1. A Weyl sequence through MurmurHash3's finaliser. */
  fraction(): number {
    this.#state = (this.#state + 0x9e3779b9) >>> 0;
    let bits = Math.imul(this.#state ^ (this.#state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / SEED_LIMIT;
  }

  /** A whole number from 0 up to but not including `limit`. */
  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  /** A shuffled copy. With `reach`, no item moves that many places or more. */
  shuffle<T>(items: readonly T[], reach?: number): T[] {
    const rank = (index: number) => (reach === undefined ? this.fraction() : index + this.fraction() * reach);
    return items
      .map((item, index) => ({ item, rank: rank(index) }))
      .sort((a, b) => a.rank - b.rank)
      .map(({ item }) => item);
  }
}

/** Seeded from TEST_SEED, or afresh. Prints the seed, so that a failure can be replayed. */
export function seededRandom(): Random {
  const given = process.env.TEST_SEED;
  const seed = given ? Number(given) : randomInt(SEED_LIMIT);
  if (!Number.isInteger(seed) || seed < 0 || seed >= SEED_LIMIT) {
    throw new Error(`TEST_SEED must be a whole number below 2^32, not "${given}"`);
  }
  console.log(`TEST_SEED=${seed}`);
  return new Random(seed);
}

/** The whole numbers from `first` to `last`, both included. */
export function range(first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}
