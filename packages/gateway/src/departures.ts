import { limits } from './limits.js';

interface Departure {
  /** The client id, if it left to sleep. */
  sleeper: string | undefined;
  until: number;
  farewells: number;
}

/**
 * Who last left from each address, because DISCONNECT does not name its client. Redis has the truth about a
 * sleeper, so forgetting one costs it only an answer to that packet.
 */
export class Departures {
  /** Oldest first. */
  private readonly byPath = new Map<string, Departure>();

  constructor(private readonly most: number) {}

  note(path: string, sleeper: string | undefined, forMs: number = limits.farewellMs): void {
    this.byPath.delete(path);
    this.byPath.set(path, { sleeper, until: performance.now() + forMs, farewells: limits.farewells });
    const [oldest] = this.byPath.keys();
    if (oldest !== undefined && this.byPath.size > this.most) this.byPath.delete(oldest);
  }

  forget(path: string): void {
    this.byPath.delete(path);
  }

  sleeperAt(path: string): string | undefined {
    return this.find(path)?.sleeper;
  }

  /** Whether to answer a repeated DISCONNECT. Were all answered, two gateways could bounce one for ever. */
  takeFarewell(path: string): boolean {
    const departure = this.find(path);
    return departure !== undefined && departure.farewells-- > 0;
  }

  private find(path: string): Departure | undefined {
    const departure = this.byPath.get(path);
    if (!departure || departure.until > performance.now()) return departure;
    this.forget(path);
    return undefined;
  }
}
