import { setTimeout as sleep } from 'node:timers/promises';
import { eventually, range } from '@seriatim/testkit';
import { Checker } from './checker.js';
import { Subscriber, Worker } from './consumers.js';
import { Historian } from './historian.js';
import type { Event } from './history.js';
import type { Link } from './link.js';
import { Publisher } from './publisher.js';
import { readRetained, SettingsWriter, testator } from './side-streams.js';
import { COPIES, DESTINATIONS, FLOWING_KEYS, KEPT, PROMISES, PUBLISHING, REWOUND } from './streams.js';
import type { World } from './world.js';

const TICK_MS = 20;
/** A backlog that is no smaller after this long has stopped shrinking. */
const SHRINKING_MS = 1000;

/** All the clients of a run, and the checker that hears of what they see. */
export class Load {
  readonly checker = new Checker(PROMISES);
  readonly historian: Historian;
  readonly workers: Worker[] = [];
  readonly testators: Link[] = [];
  private readonly subscribers: Subscriber[] = [];
  private readonly publishers: Publisher[] = [];
  private readonly settings = new SettingsWriter('standard', DESTINATIONS.standard, (event) =>
    this.record(event),
  );
  /** When each key last got on, and the longest that any has stood still since `watch`. */
  private readonly movedAt = new Map<string, number>();
  private longestStallMs = 0;
  private isEnding = false;
  private ticker: NodeJS.Timeout | undefined;
  private sideStreams: Promise<unknown> = Promise.resolve();

  constructor(private readonly world: World) {
    this.historian = new Historian(world, this.checker);
  }

  private readonly pickPort = () => this.world.pick(this.world.nodes).port;

  async start(perSecond: number): Promise<void> {
    const { world, pickPort } = this;
    const record = (event: Event) => this.record(event);
    for (const [name, settings] of Object.entries(DESTINATIONS)) {
      const { status, body } = await world.node(0).api('PUT', `/destinations/${name}`, settings);
      if (status !== 201) throw new Error(`Creating ${name} gave ${JSON.stringify(body)}`);
    }
    // Those of the shared subscription come last, because it has no ackTimeout that would end a hang.
    for (const [filter, stream] of [
      ...Object.keys(DESTINATIONS).map((name) => [`$destination/${name}/default`]),
      [`$destination/${KEPT}/${REWOUND}`, REWOUND],
      ['$share/pool/share/#'],
    ] as [string, string?][]) {
      for (const _ of range(1, 3))
        this.workers.push(new Worker(`worker-${this.workers.length}`, filter, pickPort, record, stream));
    }
    for (const name of ['session', 'wills'])
      this.subscribers.push(new Subscriber(`subscriber-${name}`, `${name}/#`, pickPort, record));
    await eventually(() => [...this.workers, ...this.subscribers].every(({ isSubscribed }) => isSubscribed));
    for (const index of range(1, 4)) this.testators.push(testator(`testator${index}`, pickPort, record));
    for (const [how] of PUBLISHING) this.publishers.push(new Publisher(how, pickPort, world.random, record));
    this.ticker = setInterval(() => {
      for (const [index, [, rateOf]] of PUBLISHING.entries())
        this.publishers[index]?.publish(Math.ceil((rateOf(perSecond) * TICK_MS) / 1000), this.isEnding);
    }, TICK_MS);
    this.sideStreams = Promise.all([
      this.repeat(() => this.changeSettings()),
      this.repeat(() => this.readRetained()),
    ]);
    await eventually(() => this.movedAt.size === FLOWING_KEYS);
  }

  watch(): void {
    this.longestStallMs = 0;
  }

  /** Resolves when every key has got on from now, with the longest that any stood still since `watch`. */
  async flowing(): Promise<number> {
    const now = performance.now();
    const stuck = () => [...this.movedAt].filter(([, at]) => at <= now).map(([name]) => name);
    await eventually(() => {
      if (stuck().length > 0) throw new Error(`These keys do not flow: ${stuck().slice(0, 20).join(', ')}`);
    }, 60_000);
    return this.longestStallMs;
  }

  /** Stops publishing. Resolves with what has not drained, a minute after the backlog last shrank. */
  async drain(): Promise<string[]> {
    const { nodes } = this.world;
    this.isEnding = true;
    for (const link of this.testators) link.stop();
    await this.sideStreams;
    const backlogs = () =>
      Promise.all(
        Object.keys(DESTINATIONS).map((name) =>
          this.world
            .node(0)
            .api<{ messages: number; deadLetters: number }>('GET', `/destinations/${name}/stats`),
        ),
      );
    const checks: Record<string, () => boolean | Promise<boolean>> = {
      'unacknowledged publishes': () => this.publishers.every(({ isDone }) => isDone),
      'unsettled messages': () => this.checker.unsettled === 0,
      "a destination's backlog": async () =>
        (await backlogs()).every(({ body }) => body.messages === 0 && body.deadLetters === 0),
      'retained values': async () =>
        (await Promise.all(nodes.map(({ port }) => this.readRetained(() => port)))).every(Boolean),
      settings: async () => (await Promise.all(nodes.map((node) => this.settings.read(node)))).every(Boolean),
    };
    // A paced group falls behind on a busy machine, and then needs as long as its rate says.
    for (let before = Infinity; this.checker.unsettled > 0 && this.checker.unsettled < before; ) {
      before = this.checker.unsettled;
      await sleep(SHRINKING_MS);
    }
    const left: string[] = [];
    for (const [name, check] of Object.entries(checks))
      await eventually(check, left.length > 0 ? 1000 : 60_000).catch(() => left.push(name));
    return left;
  }

  stop(): void {
    this.isEnding = true;
    clearInterval(this.ticker);
    for (const { link } of [...this.workers, ...this.subscribers, ...this.publishers]) link.stop();
    for (const link of this.testators) link.stop();
  }

  private record(event: Event): void {
    this.checker.record(event);
    this.historian.witness.record(event);
    if (event.type === 'sent' || event.type === 'acknowledged')
      for (const stream of COPIES[event.stream] ?? []) this.checker.record({ ...event, stream });
    if (event.type !== 'settled' || event.stream === 'wills') return;
    const [name, now] = [`${event.stream}/${event.key}`, performance.now()];
    this.longestStallMs = Math.max(this.longestStallMs, now - (this.movedAt.get(name) ?? now));
    this.movedAt.set(name, now);
  }

  private async repeat(work: () => Promise<unknown>): Promise<void> {
    while (!this.isEnding) await Promise.all([work(), sleep(500)]);
  }

  private async changeSettings(): Promise<void> {
    const { world, settings } = this;
    await settings.change(world.pick(world.nodes));
    await settings.read(world.pick(world.nodes));
    world.pick(this.testators).crash();
  }

  private readRetained(pickPort = this.pickPort): Promise<boolean> {
    return readRetained(this.publishers.at(-1) as Publisher, pickPort, (event) => this.record(event));
  }
}
