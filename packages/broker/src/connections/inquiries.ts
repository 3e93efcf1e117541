import type { Cluster } from '@seriatim/cluster';
import type { Version } from '@seriatim/protocol';
import { StoreUnavailable } from '@seriatim/store';
import { limits } from '../limits.js';
import type { Sessions } from '../sessions/sessions.js';
import { Client } from './client.js';

/** What only the node that has a connection knows of it. */
export interface ConnectionDescription {
  address?: string;
  protocol: string;
  connectedAt: string;
  /** The deliveries that it has from groups and shared subscriptions. */
  unsettledCount: number;
  unsettled: {
    destination?: string;
    group?: string;
    key?: string;
    sequence?: string;
    topic: string;
    attempt: number;
  }[];
}

/** As JSON between nodes, which may be of different releases. */
type Note = { number: number } & (
  | { type: 'question'; session: number; from: string }
  | { type: 'answer'; connection?: ConnectionDescription }
);

const PROTOCOLS: Record<Version, string> = { 3: 'MQTT 3.1', 4: 'MQTT 3.1.1', 5: 'MQTT 5' };

const channelOf = (node: string) => `seriatim:inquiries:${node}`;

function describe({ transport, version, connectedAt, memberships }: Client): ConnectionDescription {
  const { unsettled } = memberships;
  return {
    address: transport.address,
    protocol: transport.adapted ? 'MQTT-SN' : PROTOCOLS[version],
    connectedAt: new Date(connectedAt).toISOString(),
    unsettledCount: unsettled.length,
    unsettled: unsettled
      .slice(0, limits.unsettledShown)
      .map(({ consumer, key, sequence, message, attempt }) => {
        const { destination, group } = consumer.feed;
        const place = destination.isShare ? {} : { destination: destination.name, group, key, sequence };
        return { ...place, topic: message.topic, attempt };
      }),
  };
}

/** Describes a connection on any node. Another node is asked by pub/sub, so that connecting stores nothing more. */
export class Inquiries {
  private readonly waiting = new Map<number, (connection?: ConnectionDescription) => void>();
  private lastNumber = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly sessions: Sessions,
  ) {}

  async start(): Promise<void> {
    const { store, lease } = this.cluster;
    const listener = { onMessage: (text: Buffer) => this.receive(text) };
    await lease.persist(() => store.listen(channelOf(lease.incarnation), listener, lease.signal));
  }

  /** Undefined if the connection has ended, or if its node does not answer, as one of the first release never does. */
  async about(session: number, node: string): Promise<ConnectionDescription | undefined> {
    const from = this.cluster.lease.incarnation;
    if (node === from) return this.own(session);
    const number = ++this.lastNumber;
    let timer: NodeJS.Timeout | undefined;
    try {
      return await new Promise((resolve, reject) => {
        this.waiting.set(number, resolve);
        timer = setTimeout(resolve, limits.inquiryMs, undefined);
        this.send(node, { type: 'question', number, session, from }).catch(reject);
      });
    } finally {
      clearTimeout(timer);
      this.waiting.delete(number);
    }
  }

  private own(session: number): ConnectionDescription | undefined {
    const holder = this.sessions.connected(session);
    return holder instanceof Client ? describe(holder) : undefined;
  }

  private send(node: string, note: Note): Promise<void> {
    return this.cluster.store.publish(channelOf(node), Buffer.from(JSON.stringify(note)));
  }

  private receive(text: Buffer): void {
    this.handle(text).catch((error: Error) => {
      const level = error instanceof StoreUnavailable ? 'debug' : 'warn';
      this.cluster.log[level]({ cause: error.message }, "could not deal with another node's inquiry");
    });
  }

  private async handle(text: Buffer): Promise<void> {
    const note: Note = JSON.parse(text.toString());
    if (note.type === 'answer') this.waiting.get(note.number)?.(note.connection);
    else if (note.type === 'question')
      await this.send(note.from, { type: 'answer', number: note.number, connection: this.own(note.session) });
  }
}
