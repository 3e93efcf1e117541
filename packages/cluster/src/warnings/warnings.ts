import type { Logger } from '@seriatim/store';
import { limits } from './limits.js';
import { type Concern, excerpt, idOf, type Warning } from './warning.js';
import { WarningLog } from './warning-log.js';

/** The occurrences of one warning. */
class Tally {
  /** The latest is last. */
  readonly clients: string[] = [];
  count = 0;

  constructor(
    readonly id: string,
    public concern: Concern,
    readonly since: number,
    public lastAt?: number,
  ) {}

  add(concern: Concern, client: string | undefined): void {
    const { clients } = this;
    this.concern = concern;
    this.count++;
    if (client === undefined || clients.includes(client)) return;
    if (clients.push(client) > limits.clientsNamed) clients.shift();
  }

  get warning(): Warning {
    const { concern, count, since, lastAt } = this;
    const { kind, subject, message, cure } = concern;
    return { kind, subject, message, cure, clients: this.clients.toReversed(), count, since, lastAt };
  }
}

/** Tallies by kind and subject. A kind that has all the subjects it may drops the one that is least recent. */
class Tallies {
  private readonly kinds = new Map<string, Map<string, Tally>>();

  of(concern: Concern, since: number): Tally {
    const { kind, subject } = concern;
    const subjects = this.kinds.get(kind) ?? new Map<string, Tally>();
    const known = subjects.get(subject);
    if (known) return known;
    if (subjects.size >= limits.subjectsPerKind)
      this.drop([...subjects.values()].reduce((a, b) => ((b.lastAt ?? 0) < (a.lastAt ?? 0) ? b : a)));
    const tally = new Tally(idOf(concern), concern, since);
    this.kinds.set(kind, subjects.set(subject, tally));
    return tally;
  }

  drop({ concern }: Tally): void {
    this.kinds.get(concern.kind)?.delete(concern.subject);
  }

  get all(): Tally[] {
    return [...this.kinds.values()].flatMap((subjects) => [...subjects.values()]);
  }
}

/** What this incarnation has noticed that looks wrong: things that happened lately, and things that are still so. */
export class Warnings {
  private readonly log: WarningLog;
  private readonly happened = new Tallies();
  /** Oldest first. */
  private readonly standing = new Map<object, { client: string; concerns: Concern[]; since: number }>();
  /** Made of `standing` when it is needed. */
  private standingTallies: Tallies | undefined;

  constructor(log: Pick<Logger, 'warn'>) {
    this.log = new WarningLog(log);
  }

  /** Something has happened, usually to a client or by one. The warning stays until it is stale or cured. */
  note(concern: Concern, client?: string): void {
    const now = Date.now();
    const name = client === undefined ? undefined : excerpt(client);
    const tally = this.happened.of(concern, now);
    tally.add(concern, name);
    tally.lastAt = now;
    this.log.write(concern, name, tally.id);
  }

  /** These are true of a client until the next call with the same `holder`. The last call must give none. */
  hold(holder: object, client: string, concerns: Concern[]): void {
    const before = this.standing.get(holder);
    if (!before && concerns.length === 0) return;
    const name = excerpt(client);
    const known = new Set(before?.concerns.map(idOf));
    for (const concern of concerns) if (!known.has(idOf(concern))) this.log.write(concern, name);
    if (concerns.length === 0) this.standing.delete(holder);
    else this.standing.set(holder, { client: name, concerns, since: before?.since ?? Date.now() });
    this.standingTallies = undefined;
  }

  current(): Warning[] {
    const staleAt = Date.now() - limits.staleMs;
    for (const tally of this.happened.all)
      if (Number(tally.lastAt) <= staleAt || tally.concern.isCured?.()) this.happened.drop(tally);
    this.standingTallies ??= this.tallyStanding();
    return [...this.standingTallies.all, ...this.happened.all].map(({ warning }) => warning);
  }

  private tallyStanding(): Tallies {
    const tallies = new Tallies();
    for (const { client, concerns, since } of this.standing.values())
      for (const concern of concerns) tallies.of(concern, since).add(concern, client);
    return tallies;
  }
}
