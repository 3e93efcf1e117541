import type { Lane } from './lane.js';
import { limits } from './limits.js';

/** A write that spans slots and may be begun again elsewhere. Each slot marks it as done (see lua/once.lua). */
export class Once {
  private readonly lanes = new Set<Pick<Lane, 'send'>>();

  constructor(
    private readonly id: string,
    private readonly forMs: number = limits.onceMs,
  ) {}

  /** What to give an operation on this lane: the mark, and for how long it is kept if it is never cleared. */
  in(lane: Pick<Lane, 'send'>): [id: string, forMs: number] {
    this.lanes.add(lane);
    return [this.id, this.forMs];
  }

  /** Call only when nobody can repeat the write any more. */
  clear(): void {
    for (const lane of this.lanes) lane.send({ operation: ['unmark', this.id] });
  }
}
