import { readFileSync } from 'node:fs';
import { type Cluster, reportOf } from '@seriatim/cluster';
import { Message, matches } from '@seriatim/protocol';
import type { Services } from './broker.js';

const { version } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8')) as {
  version: string;
};

/** What this incarnation has done. */
export class Traffic {
  bytesReceived = 0;
  bytesSent = 0;
  packetsReceived = 0;
  packetsSent = 0;
  publishesReceived = 0;
  publishesSent = 0;
  /** Deliveries that a client was too slow or too small for. */
  dropped = 0;
  /** Deliveries whose time ran out in a session's queue. */
  expired = 0;
  /** Publishes that the rules did not allow. */
  denied = 0;
}

const PREFIX = '$SYS/broker/';

const READINGS = {
  version: (figures) => `seriatim version ${figures.version}`,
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

/**
 * The `$SYS/broker/…` topics. They describe the whole cluster. Each node works them out for its own
 * subscribers, so they are never stored, and cost nothing while nobody listens.
 */
export class Statistics {
  private readonly published = new Map<string, string>();

  constructor(
    private readonly cluster: Cluster,
    private readonly services: Services,
  ) {
    cluster.membership.report = () => ({ ...services.traffic, clients: services.clients.connected.size });
  }

  start(): void {
    this.cluster.lease.repeat(this.services.settings.sysIntervalMs, () => this.publishChanges());
  }

  async matching(filter: string): Promise<Message[]> {
    if (!Object.keys(READINGS).some((name) => matches(filter, PREFIX + name))) return [];
    return (await this.read()).filter(({ topic }) => matches(filter, topic));
  }

  private subscribersOf(topic: string): Set<number> {
    const routes = this.services.routes.match(topic).flatMap(({ sessions }) => [...sessions.keys()]);
    return new Set(routes.filter((session) => this.services.sessions.connected(session)));
  }

  private async publishChanges(): Promise<void> {
    if (Object.keys(READINGS).every((name) => this.subscribersOf(PREFIX + name).size === 0)) return;
    for (const message of await this.read()) {
      const text = message.payload.toString();
      if (this.published.get(message.topic) === text) continue;
      this.published.set(message.topic, text);
      for (const session of this.subscribersOf(message.topic))
        this.services.sessions.connected(session)?.onLive(message);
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

  private async figures(): Promise<Figures> {
    const { store, lease, membership } = this.cluster;
    const { sessions, retained, changes } = this.services;
    const slots = [retained, ...sessions.shards].map(({ lane }) => lane.options.slot);
    const stored = await lease.persist(() => Promise.all(slots.map((slot) => store.counters(slot))));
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
      version,
      uptime,
      nodes: nodes.length,
      subscriptions: (await changes.size()).owned,
      retained: sums.topics,
    };
  }
}
