// The operator of the destination that keeps history. It replays a group during faults, and reads the history after them.
import { eventually } from '@seriatim/testkit';
import type { Checker } from './checker.js';
import { type Entry, RecordChecker } from './record-checker.js';
import { type Replay, ReplayChecker } from './replay-checker.js';
import { KEPT, REWOUND } from './streams.js';
import { Witness } from './witness.js';
import type { World } from './world.js';

const REPLAY = `/destinations/${KEPT}/groups/${REWOUND}/replay`;
/** A replay goes back by up to this many messages, over all keys, so that it takes seconds. */
const MOST_BACK = 800;
/** This many of the latest messages' times are read. While there are no more, a replay may be from the earliest. */
const RECENT = 1200;
/** After Redis's clock has stepped back, the history's times drift by this share of the time that passes. */
const DRIFT = 0.01;
const CANCELS_ONE_IN = 4;
const PATIENCE_MS = 60_000;

export interface Judged {
  events: number;
  replays: number;
  replayed: number;
}

interface ShownEvent extends Omit<Entry, 'at'> {
  at: string;
  group?: string;
  payload?: string;
}

interface Page {
  items: ShownEvent[];
  next?: string | null;
  follow: string;
}

interface Progress extends Pick<Replay, 'total' | 'replayed' | 'stillWaiting' | 'isOvertaken'> {
  id: string;
  state: string;
}

interface Request extends Pick<Replay, 'since' | 'keys' | 'askedAt'> {
  begunAt?: number;
  mayBeCancelled?: true;
}

const entryOf = ({ at, group, payload, ...rest }: ShownEvent): Entry => ({
  ...rest,
  at: Date.parse(at),
  stream: group === 'default' ? KEPT : group,
  number: payload && JSON.parse(payload).n,
});

export class Historian {
  readonly witness = new Witness(KEPT, REWOUND);
  private readonly followed: RecordChecker;
  private readonly replays: ReplayChecker;
  private cursor: string | undefined;
  private recent: Entry[] = [];
  private recentReadAtMs = 0;
  private hasClockMoved = false;
  private request: Request | undefined;
  private lastId: string | undefined;

  constructor(
    private readonly world: World,
    private readonly checker: Checker,
  ) {
    this.followed = this.newReading('as it was followed');
    this.replays = new ReplayChecker(this.witness, (example) =>
      checker.violate('misreplayed', `${REWOUND} ${example}`),
    );
  }

  /** Before the faults: reads the times of the latest messages, from which the next replay takes its own. */
  async prepare(willClockMove: boolean): Promise<void> {
    const releasesOf = (entries: Entry[]) => entries.filter(({ type }) => type === 'released');
    this.hasClockMoved ||= willClockMove;
    this.recentReadAtMs = performance.now();
    const { entries } = await this.read({ order: 'newest' }, (some) => releasesOf(some).length >= RECENT);
    this.recent = releasesOf(entries);
  }

  /** Asks once. If a fault takes the answer, `judgeRound` finds out whether the replay began. */
  async startReplay(): Promise<void> {
    const { world, witness, recent } = this;
    const { random } = world;
    const isEarliest = recent.length === 0 || (recent.length < RECENT && random.below(2) === 0);
    const since = isEarliest ? 0 : world.pick(recent.slice(0, MOST_BACK)).at;
    const keys =
      random.below(3) === 0 ? random.shuffle([...witness.keys.keys()].sort()).slice(0, 3) : undefined;
    const request: Request = { since, keys, askedAt: witness.now() };
    this.request = request;
    const body = { since: isEarliest ? 'earliest' : new Date(since).toISOString(), keys };
    if (await this.call('POST', REPLAY, body)) request.begunAt = witness.now();
  }

  async maybeCancel(): Promise<void> {
    if (this.world.random.below(CANCELS_ONE_IN) > 0 || !this.request?.begunAt) return;
    this.request.mayBeCancelled = true;
    await this.call('DELETE', REPLAY);
  }

  /** Once the faults have healed: waits for the replay's end, and judges it and the new part of the history. */
  async judgeRound(): Promise<void> {
    const replay = await this.untilEnded();
    // Whatever the replay put in flight has arrived once each key has gone on to a new message.
    const atItsEnd = this.witness.rewoundUpTo();
    await eventually(() => {
      const stuck = [...this.witness.rewoundUpTo()].filter(([key, number]) => number === atItsEnd.get(key));
      if (stuck.length > 0) throw new Error(`These keys do not go on after a replay: ${stuck.join(' ')}`);
    }, PATIENCE_MS);
    await this.follow();
    this.replays.judge(replay);
  }

  private async follow(upTo = this.witness.settledUpTo()): Promise<void> {
    const { entries, follow } = await this.read(this.cursor ? { cursor: this.cursor } : {});
    this.cursor = follow;
    this.followed.read(entries);
    this.followed.judge(upTo);
  }

  /** Once all has drained: judges the rest, and then the whole history afresh, both at once and key by key. */
  async judgeAll(): Promise<Judged> {
    const all = this.witness.acknowledgedUpTo();
    await this.follow(all);
    this.replays.judge();
    const [whole, byKey] = [this.newReading('as a whole'), this.newReading('by key')];
    whole.read((await this.read({})).entries);
    for (const key of all.keys()) byKey.read((await this.read({ key })).entries);
    for (const reading of [whole, byKey]) reading.judge(all);
    const { replays, replayed } = this.replays;
    return { events: this.followed.entries, replays, replayed };
  }

  private newReading(how: string): RecordChecker {
    return new RecordChecker(this.witness, (example) =>
      this.checker.violate('misrecorded', `${KEPT} ${example} (read ${how})`),
    );
  }

  /** Gives nothing if the request was lost before it had any effect. */
  private async untilEnded(): Promise<Replay | undefined> {
    const { witness } = this;
    const request = this.request as Request;
    const progress = await eventually(async () => {
      const { status, body } = await this.world.pick(this.world.nodes).api<Progress>('GET', REPLAY);
      if (status !== 404 && (status !== 200 || body.state === 'running'))
        throw new Error(`A replay does not end: ${JSON.stringify(body)}`);
      return body;
    }, PATIENCE_MS);
    const { id, state, total, replayed, stillWaiting, isOvertaken } = progress;
    const isNew = id !== this.lastId;
    this.lastId = id;
    const isCancelled = state === 'cancelled';
    if (isNew ? isCancelled && !request.mayBeCancelled : request.begunAt)
      this.checker.violate(
        'misreplayed',
        `A replay was accepted, and then shown as ${JSON.stringify(progress)}`,
      );
    if (!isNew) return undefined;
    const endedAt = witness.now();
    const slackMs = this.hasClockMoved ? 2 + (performance.now() - this.recentReadAtMs) * DRIFT : 0;
    const times = { slackMs, releasedAt: (key: string, number: number) => this.releasedAt(key, number) };
    return {
      begunAt: endedAt,
      ...request,
      ...times,
      endedAt,
      isCancelled,
      isOvertaken,
      total,
      replayed,
      stillWaiting,
    };
  }

  /** For a message from before the recent ones, this is the time of the oldest of those. */
  private releasedAt(key: string, number: number): number | undefined {
    const next = this.recent.findLast((each) => each.key === key && (each.number as number) >= number);
    return next && (next.number === number ? next.at : this.recent.at(-1)?.at);
  }

  private async read(
    first: Record<string, string>,
    isEnough = (_: Entry[]) => false,
  ): Promise<{ entries: Entry[]; follow: string }> {
    const entries: Entry[] = [];
    for (let query = first; ; ) {
      const path = `/destinations/${KEPT}/history?${new URLSearchParams({ ...query, limit: '1000' })}`;
      const { items, next, follow } = await eventually(() => this.call<Page>('GET', path), PATIENCE_MS).then(
        (page) => page as Page,
      );
      entries.push(...items.map(entryOf));
      if (!next || isEnough(entries)) return { entries, follow };
      query = { ...query, cursor: next };
    }
  }

  /** Calls any node. Resolves with false if a fault got in the way. */
  private async call<Body>(method: string, path: string, body?: object): Promise<Body | false> {
    const node = this.world.pick(this.world.nodes);
    const answer = await node.api<Body>(method, path, body).catch(() => undefined);
    if (!answer || answer.status === 503) return false;
    if (answer.status >= 300) throw new Error(`${method} ${path} gave ${JSON.stringify(answer.body)}`);
    return answer.body;
  }
}
