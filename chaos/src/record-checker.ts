// Judges one reading of a destination's history against what the clients saw.
import type { Witness } from './witness.js';

/** An event of the history. `stream` is its group's, and `number` is read from a released message's payload. */
export interface Entry {
  type: string;
  at: number;
  key?: string | undefined;
  position?: number | undefined;
  number?: number | undefined;
  stream?: string | undefined;
  clientId?: string | undefined;
  replayed?: boolean | undefined;
}

interface Story {
  position: number;
  settlements: Entry[];
}

class KeyRecord {
  readonly byNumber = new Map<number, Story>();
  readonly byPosition = new Map<number, Story>();
  number = 0;
  position = 0;
  judgedUpTo = 0;
}

export class RecordChecker {
  entries = 0;
  private readonly keys = new Map<string, KeyRecord>();

  constructor(
    private readonly witness: Witness,
    private readonly violate: (example: string) => void,
  ) {}

  /** Takes the next entries, oldest first. */
  read(entries: Entry[]): void {
    for (const entry of entries) {
      this.entries++;
      if (entry.type === 'released') this.released(entry);
      else if (entry.type === 'settled') this.settled(entry);
    }
  }

  /** Demands the whole story of each key's messages up to a number. They were settled before the last read began. */
  judge(upTo: Map<string, number>): void {
    for (const [name, last] of upTo) {
      const [key, seen] = [this.keyOf(name), this.witness.key(name)];
      for (let number = key.judgedUpTo + 1; number <= last; number++) {
        const problem = this.problemWith(name, number, number <= seen.givenUpTo);
        if (problem) this.violate(`${name}: ${number} ${problem}`);
      }
      key.judgedUpTo = Math.max(key.judgedUpTo, last);
    }
  }

  private problemWith(name: string, number: number, mayBeGivenUp: boolean): string | undefined {
    const { bystander, rewound } = this.witness;
    const story = this.keyOf(name).byNumber.get(number);
    if (!story) return mayBeGivenUp ? undefined : 'is not in the history';
    for (const stream of [bystander, rewound]) {
      const sightings = this.witness
        .key(name)
        .of(stream)
        .filter((each) => each.number === number);
      if (stream === bystander && sightings.some(({ position }) => position !== story.position))
        return 'was delivered with another position than the history gives';
      const settlements = story.settlements.filter((each) => each.stream === stream);
      const count = settlements.filter(({ replayed }) => !replayed).length;
      if (count > 1 || (count === 0 && !mayBeGivenUp)) return `has ${count} settlements in ${stream}`;
      for (const { clientId, replayed = false } of settlements)
        if (
          !sightings.some((each) => each.settledBy === clientId && replayed === (each.replayOf !== undefined))
        )
          return `was not ${replayed ? 'replayed to' : 'settled by'} ${clientId} in ${stream}`;
    }
    return undefined;
  }

  private released({ key: name = '', number = 0, position = 0 }: Entry): void {
    const key = this.keyOf(name);
    if (!(number >= 1 && number <= this.witness.key(name).sent))
      this.violate(`${name}: ${number} is in the history, and was never sent`);
    else if (number <= key.number || position <= key.position)
      this.violate(`${name}: ${number} is in the history after ${key.number}`);
    const story = { position, settlements: [] };
    key.byNumber.set(number, story);
    key.byPosition.set(position, story);
    Object.assign(key, { number, position });
  }

  private settled(entry: Entry): void {
    const { key: name = '', position = 0 } = entry;
    const story = this.keyOf(name).byPosition.get(position);
    if (story) story.settlements.push(entry);
    else if (!this.mayBeGivenUp(name, position))
      this.violate(`${name}: position ${position} is settled in the history before it is released`);
  }

  private mayBeGivenUp(name: string, position: number): boolean {
    const seen = this.witness.key(name);
    const sightings = seen.of(this.witness.bystander);
    // The other group may be ahead of the bystander, which has then yet to show whose position this is.
    const { number } = sightings.find((each) => each.position >= position) ??
      sightings.at(-1) ?? { number: 1 };
    return number <= seen.givenUpTo;
  }

  private keyOf(name: string): KeyRecord {
    if (!this.keys.has(name)) this.keys.set(name, new KeyRecord());
    return this.keys.get(name) as KeyRecord;
  }
}
