// Judges the deliveries to a group that is replayed. A key's numbers go back once for each replay, and otherwise
// rise by one, and its positions never go back.
import type { Sighting, Witness } from './witness.js';

/** A replay that has ended, as its operator knows it. The moments are the witness's. */
export interface Replay {
  since: number;
  /** What the history said just before. It does not know of later messages. */
  releasedAt(key: string, number: number): number | undefined;
  /** By how much those times may have shifted until the replay began. */
  slackMs: number;
  /** All, if it names none. */
  keys?: string[] | undefined;
  askedAt: number;
  /** When it was known to have begun. */
  begunAt: number;
  /** When it was known to have ended. */
  endedAt: number;
  isCancelled: boolean;
  isOvertaken: boolean;
  total: number;
  replayed: number;
  stillWaiting: number;
}

class KeyProgress {
  /** How many of its deliveries have been judged. */
  judged = 0;
  latest: Sighting = { moment: 0, number: 0, position: 0, replayOf: undefined };
  /** The last delivery that was not a replay. */
  ahead = this.latest;
  /** All the deliveries of that message. One may be finished only after it was judged. */
  tries: Sighting[] = [];

  get isAheadDone(): boolean {
    return this.tries.some(({ settledBy }) => settledBy !== undefined);
  }
}

/** One key during one replay. */
interface Rewind extends Replay {
  hasBegun: boolean;
  /** The key's deliveries that came after the replay had begun, and before the key went back. */
  stragglers: number;
  /** The replayed deliveries that came after it had ended. */
  leftovers: number;
  /** Whether the key has gone on to what was waiting. */
  isOver: boolean;
}

const isReplayed = ({ replayOf }: Sighting) => replayOf !== undefined;

export class ReplayChecker {
  replays = 0;
  /** The messages that were delivered again by replays. */
  replayed = 0;
  private readonly keys = new Map<string, KeyProgress>();

  constructor(
    private readonly witness: Witness,
    private readonly violate: (example: string) => void,
  ) {}

  /** Judges what was delivered since the last call, with the replay of that time. Every key has got on since it ended. */
  judge(replay?: Replay): void {
    const before = this.replayed;
    for (const name of this.witness.keys.keys())
      this.judgeKey(name, (replay?.keys?.includes(name) ?? true) ? replay : undefined);
    if (!replay) return;
    this.replays++;
    const { total, replayed, stillWaiting, isCancelled, isOvertaken } = replay;
    const seen = this.replayed - before;
    const isWhole = !isCancelled && !isOvertaken;
    if (isWhole ? replayed !== seen || total !== replayed + stillWaiting : replayed > seen)
      this.violate(`a replay counts ${replayed} and ${stillWaiting} waiting of ${total}, and gave ${seen}`);
    if (isOvertaken && [...this.witness.keys.values()].every(({ givenUpTo }) => givenUpTo === 0))
      this.violate('a replay was overtaken, although Redis was never full');
  }

  private judgeKey(name: string, replay: Replay | undefined): void {
    const key = this.keys.get(name) ?? new KeyProgress();
    this.keys.set(name, key);
    const rewind = replay && { ...replay, hasBegun: false, stragglers: 0, leftovers: 0, isOver: false };
    const sightings = this.witness.key(name).of(this.witness.rewound);
    let settledBefore = key.ahead.number - 1;
    for (const next of sightings.slice(key.judged)) {
      const problem = this.problemWith(
        name,
        key,
        next,
        rewind && next.moment > rewind.askedAt ? rewind : undefined,
      );
      if (problem) this.violate(`${name}: ${next.number} after ${key.latest.number} ${problem}`);
      if (isReplayed(next) && next.position !== key.latest.position) this.replayed++;
      key.latest = next;
      if (isReplayed(next)) continue;
      key.tries = next.number === key.ahead.number ? [...key.tries, next] : [next];
      key.ahead = next;
      if (rewind && next.moment < rewind.askedAt) settledBefore = next.number - 1;
    }
    key.judged = sightings.length;
    if (rewind && !rewind.hasBegun && !rewind.isCancelled && this.isOwed(name, settledBefore, rewind))
      this.violate(`${name}: ${settledBefore} was not replayed`);
  }

  private problemWith(name: string, key: KeyProgress, next: Sighting, rewind?: Rewind): string | undefined {
    const { latest } = key;
    if (next.position === latest.position)
      return next.number === latest.number && next.replayOf === latest.replayOf
        ? undefined
        : 'has the same position';
    if (!(next.position > latest.position)) return 'has a lower position';
    if (!isReplayed(next)) return this.problemWithWaiting(name, key, next, rewind);
    if (!rewind || rewind.isOver) return 'is replayed outside a replay';
    return this.problemWithReplayed(name, key, next, rewind);
  }

  private problemWithReplayed(
    name: string,
    key: KeyProgress,
    next: Sighting,
    rewind: Rewind,
  ): string | undefined {
    const { number } = next;
    const { hasBegun, stragglers, isCancelled } = rewind;
    rewind.hasBegun = true;
    const original = this.witness
      .key(name)
      .of(this.witness.bystander)
      .find((each) => each.number === number);
    if (original && original.position !== next.replayOf) return 'names a wrong original position';
    if (number > key.ahead.number - (key.isAheadDone ? 0 : 1)) return 'is replayed, and was never settled';
    if (next.moment > rewind.endedAt && ++rewind.leftovers > (isCancelled ? 1 : 0))
      return 'is replayed after the replay has ended';
    if (hasBegun) {
      if (number <= key.latest.number) return 'is replayed out of order';
      return this.mayPassOver(name, key.latest.number, number, rewind) ? undefined : 'leaves some out';
    }
    if (stragglers > 1) return `is replayed only after ${stragglers} that were waiting`;
    if ((rewind.releasedAt(name, number) ?? Infinity) < rewind.since - rewind.slackMs)
      return 'is from before the replay';
    return this.isOwed(name, number - 1, rewind) ? 'is not the first that the replay owes' : undefined;
  }

  private problemWithWaiting(
    name: string,
    key: KeyProgress,
    next: Sighting,
    rewind?: Rewind,
  ): string | undefined {
    const { latest, ahead } = key;
    // A message whose settlement Redis did not get waits behind the replay, and gets a new position there.
    const isMoved = next.number === ahead.number && rewind !== undefined;
    if (!isMoved && next.number !== ahead.number + 1) return 'is out of order';
    if (!isMoved && ahead.number > 0 && !key.isAheadDone) return `came before ${ahead.number} was settled`;
    if (!rewind) return undefined;
    if (next.moment > rewind.begunAt) rewind.stragglers++;
    if (!isReplayed(latest) || !rewind.hasBegun) return undefined;
    rewind.isOver = true;
    if (next.number <= latest.number) return 'was replayed, and waited too';
    return rewind.isCancelled || this.mayPassOver(name, latest.number, next.number, rewind)
      ? undefined
      : 'cuts the replay short';
  }

  /** Whether a replay may go from one number straight to another. It must say so if history gave up those between. */
  private mayPassOver(name: string, from: number, to: number, { isOvertaken }: Replay): boolean {
    return to === from + 1 || (isOvertaken && to - 1 <= this.witness.key(name).givenUpTo);
  }

  /** Whether a message that the group had settled is surely one that the replay must give. */
  private isOwed(name: string, number: number, { since, slackMs, releasedAt }: Replay): boolean {
    const at = releasedAt(name, number);
    return number > this.witness.key(name).givenUpTo && at !== undefined && at >= since + slackMs;
  }
}
