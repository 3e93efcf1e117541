import { Random, range } from '@seriatim/testkit';
import type { Workload } from '../workload.js';

/** A shuffled publisher sends lots of this many: `DEPTH` numbers in a row for each of some keys. */
const LOT = 100;
const DEPTH = 4;
const ORDERS = range(1, 16).map((seed) => new Random(seed).shuffle(range(0, LOT - 1)));

/** A publisher that stops after a multiple of this many leaves no gap in any key. */
export const lotOf = ({ isShuffled }: Workload) => (isShuffled ? LOT : 1);

/** Which key and number one publisher sends next. Its keys take turns. */
export class Schedule {
  key = 0;
  number = 0;
  private place = 0;

  constructor(
    private readonly workload: Workload,
    private readonly publisher: number,
  ) {}

  get restOfLot(): number {
    const lot = lotOf(this.workload);
    return (lot - (this.place % lot)) % lot;
  }

  advance(): void {
    const { keys, publishers, isShuffled } = this.workload;
    const [ownKeys, depth] = [keys / publishers, isShuffled ? DEPTH : 1];
    let place = this.place++;
    if (isShuffled) {
      const lot = Math.floor(place / LOT);
      place = lot * LOT + (ORDERS[lot % ORDERS.length]?.[place % LOT] ?? 0);
    }
    const turn = Math.floor(place / depth);
    this.key = (turn % ownKeys) * publishers + this.publisher;
    this.number = Math.floor(turn / ownKeys) * depth + (place % depth) + 1;
  }
}
