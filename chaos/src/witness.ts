// What the clients saw of the destination that keeps history. Its records and its replays are judged against this.
import type { Event } from './history.js';

export interface Sighting {
  /** Says only what happened before what. */
  moment: number;
  number: number;
  position: number;
  replayOf: number | undefined;
  /** The worker that finished it. Its acknowledgement may still have been lost. */
  settledBy?: string;
}

export class KeyWitness {
  sent = 0;
  acknowledged = 0;
  /** Redis was full after these had been sent, so history may have given them up. */
  givenUpTo = 0;
  /** By stream: every delivery, in order. */
  readonly sightings = new Map<string, Sighting[]>();

  of(stream: string): Sighting[] {
    if (!this.sightings.has(stream)) this.sightings.set(stream, []);
    return this.sightings.get(stream) as Sighting[];
  }
}

const highest = (sightings: Sighting[]) =>
  sightings.findLast(({ replayOf }) => replayOf === undefined)?.number ?? 0;

export class Witness {
  readonly keys = new Map<string, KeyWitness>();
  private readonly working = new Map<number, Sighting>();
  private moment = 0;

  /** Each group of the destination is a stream. Only `rewound` is ever replayed. */
  constructor(
    readonly bystander: string,
    readonly rewound: string,
  ) {}

  now(): number {
    return ++this.moment;
  }

  key(name: string): KeyWitness {
    if (!this.keys.has(name)) this.keys.set(name, new KeyWitness());
    return this.keys.get(name) as KeyWitness;
  }

  record(event: Event): void {
    const { type, stream, number } = event;
    if (stream !== this.bystander && stream !== this.rewound) return;
    const key = this.key(event.key);
    if (type === 'sent' || type === 'acknowledged') {
      key[type] = Math.max(key[type], number);
    } else if (type === 'started') {
      const replayOf = event.replayOf === undefined ? undefined : Number(event.replayOf);
      const sighting = { moment: this.now(), number, position: Number(event.position), replayOf };
      key.of(stream).push(sighting);
      this.working.set(event.work, sighting);
    } else if (type === 'settled' || type === 'cut') {
      const sighting = this.working.get(event.work);
      if (sighting && type === 'settled') sighting.settledBy = event.worker;
      this.working.delete(event.work);
    }
  }

  /** To be called when Redis has room again. */
  redisWasFull(): void {
    for (const key of this.keys.values()) key.givenUpTo = key.sent;
  }

  /** By key: the number up to which Redis has both groups' settlements, since each has been given a later one. */
  settledUpTo(): Map<string, number> {
    return this.byKey((key) => Math.min(highest(key.of(this.bystander)), highest(key.of(this.rewound))) - 1);
  }

  /** By key: the last number that the replayed group was given, apart from replays. */
  rewoundUpTo(): Map<string, number> {
    return this.byKey((key) => highest(key.of(this.rewound)));
  }

  acknowledgedUpTo(): Map<string, number> {
    return this.byKey(({ acknowledged }) => acknowledged);
  }

  private byKey(numberOf: (key: KeyWitness) => number): Map<string, number> {
    return new Map([...this.keys].map(([name, key]) => [name, numberOf(key)]));
  }
}
