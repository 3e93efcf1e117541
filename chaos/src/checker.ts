// Judges a history. It knows nothing of the broker, of MQTT or of Redis.
import type { Event, Promises } from './history.js';
import { PaceChecker } from './pace-checker.js';

const EXAMPLES_KEPT = 10;

const SENT = 1;
const ACKNOWLEDGED = 2;
const SETTLED = 4;

export interface Verdict {
  acknowledged: number;
  /** Deliveries of a key's latest message again, where that is allowed. */
  repeats: number;
  lost: number;
  misordered: number;
  overlapped: number;
  /** Twice where exactly once is promised, or never sent. */
  spurious: number;
  stale: number;
  /** Beyond a rate, or too many at once. */
  overpaced: number;
  /** Missing from a destination's history, or wrong there. */
  misrecorded: number;
  /** A replay that was not a rewind. */
  misreplayed: number;
  examples: string[];
}

export const VIOLATIONS = [
  'lost',
  'misordered',
  'overlapped',
  'spurious',
  'stale',
  'overpaced',
  'misrecorded',
  'misreplayed',
] as const;

class KeyHistory {
  /** By number: the sum of what has happened to it. */
  readonly marks: number[] = [];
  latest = 0;
  highest = 0;
  position: string | undefined;
  /** The work that is under way, with whether other work on the key began meanwhile. */
  readonly working = new Map<number, boolean>();
}

export class Checker {
  private readonly keys = new Map<string, KeyHistory>();
  private readonly counts = {
    acknowledged: 0,
    repeats: 0,
    lost: 0,
    misordered: 0,
    overlapped: 0,
    spurious: 0,
    stale: 0,
    overpaced: 0,
    misrecorded: 0,
    misreplayed: 0,
  };
  private readonly examples: string[] = [];
  private readonly paces = new Map<string, PaceChecker>();

  /** A stream without promises is one whose value is only read. */
  constructor(private readonly promises: Record<string, Promises>) {
    for (const [stream, { pace }] of Object.entries(promises))
      if (pace) this.paces.set(stream, new PaceChecker(pace));
  }

  /** What was acknowledged and is not yet settled counts as lost, so ask when all has drained. */
  get verdict(): Verdict {
    const examples = [...this.examples];
    for (const [name, { marks }] of this.counts.lost > 0 ? this.keys : []) {
      const number = marks.findIndex((mark) => (mark & (ACKNOWLEDGED + SETTLED)) === ACKNOWLEDGED);
      if (
        number >= 0 &&
        examples.length < 2 * EXAMPLES_KEPT &&
        (name.split(' ')[0] as string) in this.promises
      )
        examples.push(`${name}: ${number} is lost`);
    }
    return { ...this.counts, examples };
  }

  get unsettled(): number {
    return this.counts.lost;
  }

  record(event: Event): void {
    const name = `${event.stream} ${event.key}`;
    const key = this.keys.get(name) ?? new KeyHistory();
    this.keys.set(name, key);
    const promises = this.promises[event.stream];
    const { number } = event;
    const mark = key.marks[number] ?? 0;
    this.judgePace(event);
    switch (event.type) {
      case 'sent':
        key.marks[number] = mark | SENT;
        break;
      case 'acknowledged':
        if (!(mark & ACKNOWLEDGED)) this.counts.acknowledged++;
        if (promises && !(mark & (ACKNOWLEDGED + SETTLED))) this.counts.lost++;
        key.marks[number] = mark | ACKNOWLEDGED;
        break;
      case 'started':
        if (!(mark & SENT) || !promises) this.violate('spurious', `${name}: ${number} was never sent`);
        else if (promises.order !== 'rewound') this.judgeOrder(name, key, number, promises, event);
        for (const work of key.working.keys()) key.working.set(work, true);
        key.working.set(event.work, false);
        break;
      case 'settled':
      case 'cut':
        if (event.type === 'settled')
          this.settle(
            name,
            key,
            number,
            key.working.get(event.work) === true && promises?.exclusive === true,
          );
        key.working.delete(event.work);
        break;
      case 'read':
        if (number < event.floor)
          this.violate('stale', `${name}: read ${number} after ${event.floor} was acknowledged`);
        else if (number > 0 && !(mark & SENT))
          this.violate('spurious', `${name}: read ${number}, which was never written`);
    }
  }

  private judgePace(event: Event): void {
    const pace = this.paces.get(event.stream);
    if (!pace || !('work' in event)) return;
    const excess =
      event.type === 'started'
        ? pace.started(event.work, event.atMs)
        : pace.ended(event.work, event.type === 'settled');
    if (excess) this.violate('overpaced', `${event.stream}: ${excess}`);
  }

  private judgeOrder(
    name: string,
    key: KeyHistory,
    number: number,
    { order, repeats }: Promises,
    { late: isLate, position, replayOf }: { late?: boolean; position?: string; replayOf?: string },
  ): void {
    const isNext = order === 'strict' ? number === key.highest + 1 : number > key.highest || isLate;
    const wasSettled = ((key.marks[number] ?? 0) & SETTLED) > 0;
    if (replayOf !== undefined) this.violate('spurious', `${name}: ${number} came as a replay`);
    else if (number === key.latest && position !== key.position)
      this.violate('spurious', `${name}: ${number} was stored twice`);
    else if (number === key.latest && repeats) this.counts.repeats++;
    else if (wasSettled && !repeats) this.violate('spurious', `${name}: ${number} came twice`);
    else if (!isNext || wasSettled) this.violate('misordered', `${name}: ${number} came after ${key.latest}`);
    key.latest = number;
    key.position = position;
    key.highest = Math.max(key.highest, number);
  }

  private settle(name: string, key: KeyHistory, number: number, wasOverlapped: boolean): void {
    const mark = key.marks[number] ?? 0;
    if (wasOverlapped)
      this.violate('overlapped', `${name}: another worker began while ${number} was worked on`);
    if ((mark & (ACKNOWLEDGED + SETTLED)) === ACKNOWLEDGED) this.counts.lost--;
    key.marks[number] = mark | SETTLED;
  }

  violate(kind: (typeof VIOLATIONS)[number], example: string): void {
    this.counts[kind]++;
    if (this.examples.length < EXAMPLES_KEPT) this.examples.push(example);
  }
}
