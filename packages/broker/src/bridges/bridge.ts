import { setTimeout as sleep } from 'node:timers/promises';
import { type Message, matches } from '@seriatim/protocol';
import { quote } from '@seriatim/settings';
import { type Lease, type Logger, StoreUnavailable } from '@seriatim/store';
import type { connect, IPublishPacket } from 'mqtt';
import { limits } from '../limits.js';
import type { Publication } from '../routing/publication.js';
import { isOfBridge, type Route } from '../routing/routes.js';
import type { ServerPublisher } from '../routing/server-publisher.js';
import { Condition } from './condition.js';
import { Inlet } from './inlet.js';
import { type Ledger, unlessUnavailable } from './ledger.js';
import { replayEnds } from './replay-end.js';
import { type BridgeSetup, clientIdOf } from './settings.js';
import { type MessageLimits, translate } from './translate.js';
import { type Ending, Upstream } from './upstream.js';

export interface BridgeServices {
  readonly lease: Lease;
  readonly log: Logger;
  readonly ledger: Ledger;
  readonly publisher: ServerPublisher;
  readonly settings: MessageLimits;
}

/** Why a QoS 0 message, which is never held back, did not reach all its destinations. */
function whyDropped({ isRouted, outcomes }: Publication): string | undefined {
  if (!isRouted) return 'Redis is out of memory';
  const name = Object.keys(outcomes).find((destination) => outcomes[destination] === 'refused');
  return name && `the destination ${name} could not take it`;
}

/** A bridge that this node runs: one connection to the other broker after another, until it is stopped. */
export class Bridge {
  readonly condition: Condition;
  private readonly clientId: string;
  private readonly stopping = new AbortController();
  private readonly running: Promise<void>;
  private current: { upstream: Upstream; inlet: Inlet } | undefined;
  /** The session has begun anew, and Redis does not know that yet. */
  private isSessionNew = false;

  constructor(
    private readonly setup: BridgeSetup,
    private readonly services: BridgeServices,
  ) {
    const { name, settings } = setup;
    const { lease, log } = services;
    this.clientId = clientIdOf(name, settings);
    this.condition = new Condition(log.child({ bridge: name, url: settings.url }));
    lease.onEnd(() => {
      this.stopping.abort();
      this.current?.upstream.cut();
    });
    this.running = this.run();
    lease.supervise(this.running);
  }

  /** Stores and acknowledges what has come, so that the next node gets none of it again. */
  async stop(withinMs: number): Promise<void> {
    const { current } = this;
    this.stopping.abort();
    const timer = setTimeout(() => current?.upstream.cut(), withinMs + limits.lingerMs).unref();
    await current?.inlet.close();
    await current?.upstream.leave();
    await this.running;
    clearTimeout(timer);
  }

  /** The lease is checked by the clock, so that a node that was paused does not take the session from its successor. */
  private get isWanted(): boolean {
    return this.services.lease.held && !this.stopping.signal.aborted;
  }

  private async run(): Promise<void> {
    // Most nodes have no bridge, and start sooner without this library.
    const { connect: open } = (await import('mqtt')).default;
    const { mqttVersion } = this.setup.settings;
    let pauseMs: number = limits.bridgeReconnectMs;
    while (this.isWanted) {
      const began = performance.now();
      const ending = await (mqttVersion
        ? this.attend(open, mqttVersion === 5 ? 5 : 4)
        : this.attendNewest(open));
      if (!this.isWanted) return;
      this.condition.down(ending.cause);
      if (performance.now() - began > limits.longestBridgeReconnectMs) pauseMs = limits.bridgeReconnectMs;
      await this.pause(pauseMs);
      pauseMs = Math.min(2 * pauseMs, limits.longestBridgeReconnectMs);
    }
  }

  private async pause(ms: number): Promise<void> {
    // It rejects only on stopping.
    await sleep(ms, undefined, { signal: this.stopping.signal }).catch(() => {});
  }

  /** MQTT 3.1.1 loses properties, so 5 is not given up for a few hang-ups, nor for any if the broker has spoken it. */
  private async attendNewest(open: typeof connect): Promise<Ending> {
    for (let attempt = 1; ; attempt++) {
      const ending = await this.attend(open, 5);
      const isUnsure = ending.wrongVersion === 'perhaps';
      if (!ending.wrongVersion || (isUnsure && this.condition.mqttVersion === '5')) return ending;
      if (isUnsure) await this.pause(limits.bridgeReconnectMs);
      if (!this.isWanted) return ending;
      if (!isUnsure || attempt === limits.bridgeHangUps) return this.attend(open, 4);
    }
  }

  /** One connection, from its start until nothing that it brought is still on its way to Redis. */
  private async attend(open: typeof connect, version: 4 | 5): Promise<Ending> {
    const { lease, ledger } = this.services;
    const { filters: earlier, replayed: noted = [] } = ledger.get(this.setup.name);
    const upstream = new Upstream(open, this.setup, version, lease.incarnation);
    const inlet = new Inlet(
      { publish: (lot) => this.publish(lot), acknowledge: (receipts) => upstream.acknowledge(receipts) },
      lease,
    );
    // What MQTT 5 leaves in a session has the retain flag without being a replay, so that version keeps no such note.
    const replayed = this.isSessionNew || version === 5 ? [] : noted;
    upstream.onMessage = (packet, readOn) =>
      inlet.take(packet, this.messageFor(packet, upstream, replayed), readOn);
    this.current = { upstream, inlet };
    let setback: Ending | undefined;
    try {
      if (await upstream.accepted) {
        const granted = await this.subscribe(upstream, earlier, upstream.hasSession ? replayed : []);
        if (version === 4) await this.noteReplay(upstream, inlet, granted);
      }
    } catch (error) {
      upstream.cut();
      if (!(error instanceof StoreUnavailable)) throw error;
      setback = { cause: `its filters could not be noted in Redis: ${error.message}` };
    }
    const ending = await upstream.ended;
    await inlet.abandon();
    this.current = undefined;
    return setback ?? ending;
  }

  /**
   * It subscribes on every connection, since a session may be left from one that ended before it could. A filter is
   * noted first, so that whichever node comes next knows to remove it. Resolves with the filters that were granted.
   */
  private async subscribe(upstream: Upstream, earlier: string[], replayed: string[]): Promise<string[]> {
    const { condition, services } = this;
    const { name, settings } = this.setup;
    const { topics } = settings;
    const note = (others: string[]) =>
      services.ledger.amend(name, services.lease.incarnation, {
        filters: [...topics, ...others],
        replayed: replayed.filter((filter) => topics.includes(filter)),
      });
    if (!upstream.hasSession && earlier.length > 0) {
      condition.warn(
        'session',
        'the other broker had no session for it, so what was published there while it was away is missed; turn on persistence there',
      );
    }
    const removed = upstream.hasSession ? earlier.filter((filter) => !topics.includes(filter)) : [];
    this.isSessionNew ||= !upstream.hasSession;
    await note(removed);
    this.isSessionNew = false;
    const granted = await Promise.all(topics.map((filter) => upstream.subscribe(filter)));
    if (granted.includes(undefined)) return [];
    const areGone = await Promise.all(removed.map((filter) => upstream.unsubscribe(filter)));
    await note(removed.filter((_, index) => !areGone[index]));

    condition.connected(upstream.version);
    if (upstream.version === 4 && settings.mqttVersion === undefined) {
      condition.warn(
        'version',
        'the other broker did not take MQTT 5, so it uses 3.1.1, which brings no properties and retains nothing; set mqttVersion to 5 or 3.1.1 to choose',
      );
    }
    const faults = topics.flatMap((filter, index) => {
      if (granted[index] === 1) return [];
      return `${granted[index] === 0 ? 'granted only QoS 0 for' : 'refused'} ${quote(filter)}`;
    });
    if (faults.length > 0)
      condition.warn('subscription', `the other broker ${faults.join(', and ')}; check its access rules`);
    return topics.filter((_, index) => granted[index] === 0 || granted[index] === 1);
  }

  /** Until this is noted, the next connection takes the retained messages again. A repeat is better than a loss. */
  private async noteReplay(upstream: Upstream, inlet: Inlet, granted: string[]): Promise<void> {
    const { ledger, lease } = this.services;
    const { name } = this.setup;
    const isNoted = () => granted.every((filter) => ledger.get(name).replayed?.includes(filter));
    while (!isNoted() && (await replayEnds(upstream, inlet))) {
      await unlessUnavailable(ledger.amend(name, lease.incarnation, { replayed: granted }));
      if (isNoted()) this.condition.replayed();
    }
  }

  private messageFor(packet: IPublishPacket, upstream: Upstream, replayed: string[]): Message | undefined {
    // In MQTT 3.1.1 only a replay has the flag, and every SUBSCRIBE brings one. So a copy could not be kept current.
    if (upstream.version === 4 && packet.retain) {
      const isOld = upstream.hasSession && replayed.some((filter) => matches(filter, packet.topic));
      if (isOld) return undefined;
      packet.retain = false;
    }
    const message = translate(packet, this.setup.settings.prefix ?? '', this.services.settings);
    if (typeof message !== 'string') return message;
    this.skip(packet.topic, message);
    return undefined;
  }

  private skip(topic: string, cause: string): void {
    this.condition.skipped++;
    this.condition.warn('skipped', `it skipped a message on ${quote(topic)}, because ${cause}`);
  }

  private async publish(lot: Message[]): Promise<Publication[]> {
    const { clientId, condition } = this;
    const avoids = this.setup.settings.forwardToBridges ? undefined : (route: Route) => this.avoids(route);
    const publications = await this.services.publisher.publish(lot, { clientId, line: this, avoids });
    for (const publication of publications) {
      const { refused, failure, message } = publication;
      if (refused) continue;
      const loss = message.qos === 0 && whyDropped(publication);
      if (loss) {
        this.skip(message.topic, `it has QoS 0 and ${loss}; publish at QoS 1`);
        continue;
      }
      condition.received++;
      if (failure) condition.warn('invalid', `a message on ${quote(message.topic)}: ${failure.reason}`);
    }
    condition.holding(publications.find(({ refused }) => refused)?.publisher.refusal);
    return publications;
  }

  /** The guard against loops. Nothing tells which broker is behind a bridge, so none is sent what this one brought. */
  private avoids(route: Route): boolean {
    const { clientId } = route;
    if (clientId === this.clientId) {
      this.condition.warn('loop', 'it seems to be connected to this cluster itself; check its url');
      return true;
    }
    if (!isOfBridge(route)) return false;
    this.condition.warn(
      'loop',
      `its messages are kept from ${quote(clientId)}, which subscribes as a bridge, to prevent a loop; bridge each topic one way, or set forwardToBridges if that client leads elsewhere`,
    );
    return true;
  }
}
