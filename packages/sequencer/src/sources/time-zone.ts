const DAY_MS = 86_400_000;
/** The days whose offsets one zone remembers. */
const REMEMBERED_DAYS = 4096;
const OFFSET = /GMT(?:([+-])(\d\d):(\d\d)(?::(\d\d))?)?$/;

/** The offsets around one day of the wall clock, in milliseconds. They differ if the clocks change at `changeAt`. */
interface Day {
  before: number;
  after: number;
  changeAt: number;
}

const formatIn = (timeZone: string) =>
  new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });

/** What is wrong with the name of a time zone, if anything. */
export function timeZoneProblem(name: string): string | undefined {
  const problem = 'must be the IANA name of a time zone, such as Europe/Berlin or UTC';
  // Some versions of Node.js also take an offset, and every node must be able to read the settings.
  if (!/^[a-z][\w/+-]{0,63}$/i.test(name)) return problem;
  try {
    formatIn(name);
    return undefined;
  } catch (error) {
    if (error instanceof RangeError) return problem;
    throw error;
  }
}

/** Turns a zone's wall-clock times into instants. Asking `Intl` is slow, so it is asked once for each day. */
export class TimeZone {
  private format: Intl.DateTimeFormat | undefined;
  private readonly days = new Map<number, Day>();

  constructor(private readonly name: string) {}

  /**
   * The offset in milliseconds of a wall-clock time, which is given as if it were UTC. A time that occurs twice,
   * or not at all, has the offset from before the change.
   */
  offsetOf(wallMs: number): number {
    const { before, after, changeAt } = this.dayOf(Math.floor(wallMs / DAY_MS));
    return wallMs < changeAt + Math.max(before, after) ? before : after;
  }

  private dayOf(index: number): Day {
    let day = this.days.get(index);
    if (day === undefined) {
      if (this.days.size >= REMEMBERED_DAYS) this.days.clear();
      day = this.survey(index);
      this.days.set(index, day);
    }
    return day;
  }

  /** No offset is as long as a day, and no zone has changed its clocks twice in three days. */
  private survey(index: number): Day {
    let [early, late] = [(index - 1) * DAY_MS, (index + 2) * DAY_MS];
    const [before, after] = [this.offsetAt(early), this.offsetAt(late)];
    while (before !== after && late - early > 1000) {
      const middle = early + Math.floor((late - early) / 2000) * 1000;
      if (this.offsetAt(middle) === before) early = middle;
      else late = middle;
    }
    return { before, after, changeAt: late };
  }

  private offsetAt(instantMs: number): number {
    this.format ??= formatIn(this.name);
    const text = this.format.format(instantMs);
    const match = OFFSET.exec(text);
    if (!match) throw new Error(`no offset from UTC in ${text}`);
    const [, sign, hours = 0, minutes = 0, seconds = 0] = match;
    return (sign === '-' ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
  }
}
