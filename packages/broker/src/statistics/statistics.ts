import { readFileSync } from 'node:fs';
import { type Cluster, reportOf } from '@seriatim/cluster';
import { Message, matches } from '@seriatim/protocol';
import { type Lane, ScriptError, StoreUnavailable } from '@seriatim/store';
import type { BrokerSettings } from '../limits.js';
import type { Retained } from '../retained/retained.js';
import type { Routes } from '../routing/routes.js';
import type { Sessions } from '../sessions/sessions.js';
import type { Traffic } from './traffic.js';

const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')) as {
  version: string;
};

const PREFIX = '$SYS/broker/';

const VERSION = `seriatim version ${version}`;

const READINGS = {
  version: () => VERSION,
  uptime: (figures) => `${figures.uptime} seconds`,
  nodes: 'nodes',
  'clients/connected': 'clients',
  'clients/disconnected': (figures) => Math.max(0, Number(figures.sessions) - Number(figures.clients)),
  'clients/total': 'sessions',
  'subscriptions/count': 'subscriptions',
  'retained messages/count': 'retained',
  'bytes/received': 'bytesReceived',
  'bytes/sent': 'bytesSent',
  'messages/received': 'packetsReceived',
  'messages/sent': 'packetsSent',
  'publish/messages/received': 'publishesReceived',
  'publish/messages/sent': 'publishesSent',
  'publish/messages/dropped': 'dropped',
  'publish/messages/expired': 'expired',
  'publish/messages/denied': 'denied',
} satisfies Record<string, string | ((figures: Figures) => string | number)>;

type Figures = Record<string, string | number | undefined>;

export interface Subscriber {
  onLive(message: Message): void;
}

interface StatisticsServices {
  readonly traffic: Traffic;
  readonly clients: { readonly connected: { readonly size: number } };
  readonly routes: Pick<Routes, 'match'>;
  readonly sessions: Pick<Sessions, 'connected' | 'shards'>;
  readonly retained: Pick<Retained, 'lane'>;
  readonly settings: Pick<BrokerSettings, 'sysIntervalMs'>;
}

/**
 * The `$SYS/broker/…` topics. They describe the whole cluster. Each node works them out for its own
 * subscribers, so they are never stored, and cost nothing while nobody listens.
 */
export class Statistics {
  /** By topic: the text at the last interval in which anyone listened. */
  private readonly latest = new Map([[`${PREFIX}version`, VERSION]]);
  /** By client and topic: the text that it was last given. One that subscribed between two intervals has its own. */
  private readonly given = new WeakMap<Subscriber, Map<string, string>>();

  constructor(
    private readonly cluster: Cluster,
    private readonly services: StatisticsServices,
  ) {
    cluster.membership.report = () => ({ ...services.traffic, clients: services.clients.connected.size });
  }

  start(): void {
    this.cluster.lease.repeat(this.services.settings.sysIntervalMs, () => this.publishChanges());
  }

  /** The retained messages for a client's new subscription. The changes that it gets later start from these. */
  async retainedFor(client: Subscriber, filter: string): Promise<Message[]> {
    if (!Object.keys(READINGS).some((name) => matches(filter, PREFIX + name))) return [];
    const messages = (await this.read()).filter(({ topic }) => matches(filter, topic));
    for (const { topic, payload } of messages) this.givenTo(client).set(topic, payload.toString());
    return messages;
  }

  private givenTo(client: Subscriber): Map<string, string> {
    const texts = this.given.get(client) ?? new Map<string, string>();
    this.given.set(client, texts);
    return texts;
  }

  private subscribersOf(topic: string): Set<Subscriber> {
    const ids = this.services.routes.match(topic).flatMap(({ sessions }) => [...sessions.keys()]);
    return new Set(ids.flatMap((id) => this.services.sessions.connected(id) ?? []));
  }

  private async publishChanges(): Promise<void> {
    if (Object.keys(READINGS).every((name) => this.subscribersOf(PREFIX + name).size === 0)) return;
    for (const message of await this.read()) {
      const { topic } = message;
      const text = message.payload.toString();
      for (const client of this.subscribersOf(topic)) {
        const given = this.givenTo(client);
        if ((given.get(topic) ?? this.latest.get(topic)) !== text) client.onLive(message);
        given.set(topic, text);
      }
      this.latest.set(topic, text);
    }
  }

  private async read(): Promise<Message[]> {
    const figures = await this.figures();
    return Object.entries(READINGS).map(([name, reading]) => {
      const payload = Buffer.from(
        String(typeof reading === 'string' ? (figures[reading] ?? 0) : reading(figures)),
      );
      return Message.from({ topic: PREFIX + name, payload, qos: 0, retain: true });
    });
  }

  /** The figures leave out a slot that is faulty or has stalled. */
  private countersOf<Event>(lane: Lane<Event>): Promise<Partial<Record<string, number>>> {
    const { store, lease } = this.cluster;
    return lease.persist(async () => {
      if (lane.health.isTroubled) return {};
      return store.counters(lane.options.slot).catch((error: Error) => {
        // A batch finds out what is wrong with the slot, and reports it.
        lane.wake();
        if (error instanceof StoreUnavailable && !(error instanceof ScriptError)) throw error;
        return {};
      });
    });
  }

  private async figures(): Promise<Figures> {
    const { lease, membership, changes } = this.cluster;
    const { sessions, retained } = this.services;
    const stored = await Promise.all([retained, ...sessions.shards].map(({ lane }) => this.countersOf(lane)));
    const nodes = membership.members.filter(({ dead }) => !dead);
    const own = nodes.map((node) =>
      node.incarnation === lease.incarnation ? membership.report() : reportOf(node),
    );
    const sums: Record<string, number> = { sessions: 0 };
    for (const [name, count = 0] of [...own, ...stored].flatMap((counts) => Object.entries(counts))) {
      sums[name] = (sums[name] ?? 0) + count;
    }
    const now = lease.expiresAt - lease.timeoutMs;
    const uptime = Math.floor((now - Math.min(now, ...nodes.map(({ joinedAt }) => joinedAt))) / 1000);
    return {
      ...sums,
      uptime,
      nodes: nodes.length,
      subscriptions: (await changes.size()).owned,
      retained: sums.topics,
    };
  }
}
