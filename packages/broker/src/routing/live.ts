import type { Cluster } from '@seriatim/cluster';
import { Message } from '@seriatim/protocol';
import { pack, StoreUnavailable, unpack } from '@seriatim/store';
import type { Sessions } from '../sessions/sessions.js';
import type { Wait } from '../wait.js';
import type { Publication } from './publication.js';
import type { Route } from './routes.js';

type Row = [body: Buffer, ...sessions: number[]];

const channelOf = (node: string) => `seriatim:live:${node}`;

/** QoS 0 deliveries. They are never stored: they go straight to a client here, or by pub/sub to its node. */
export class Live {
  private readonly outgoing = new Map<string, { rows: Row[]; publications: Publication[] }>();

  constructor(
    private readonly cluster: Cluster,
    private readonly sessions: Sessions,
  ) {}

  async start(): Promise<void> {
    const { store, lease } = this.cluster;
    const listener = { onMessage: (packed: Buffer) => this.receive(packed) };
    await lease.persist(() => store.listen(channelOf(lease.incarnation), listener, lease.signal));
  }

  add(publication: Publication, { node, session }: Route): void {
    const { message } = publication;
    if (node === this.cluster.lease.incarnation) {
      this.sessions.connected(session)?.onLive(message);
      return;
    }
    const load = this.outgoing.get(node) ?? { rows: [], publications: [] };
    const row = load.rows.at(-1);
    if (row?.[0] === message.bytes) {
      row.push(session);
      return;
    }
    load.rows.push([message.bytes, session]);
    load.publications.push(publication);
    if (!row) this.outgoing.set(node, load);
  }

  /** Sends what was added for other nodes. It is tried once, since QoS 0 means at most once. */
  send(): Wait<Publication>[] {
    const { store, log } = this.cluster;
    const sends = [...this.outgoing].map(
      ([node, { rows, publications }]): Wait<Publication> => [
        publications,
        store.publish(channelOf(node), pack(rows)).catch((error: Error) => {
          if (!(error instanceof StoreUnavailable)) throw error;
          log.warn(
            { messages: rows.length, cause: error.message },
            'QoS 0 messages for another node may be lost',
          );
        }),
      ],
    );
    this.outgoing.clear();
    return sends;
  }

  private receive(packed: Buffer): void {
    for (const [body, ...sessions] of unpack<Row[]>(packed, 'bytes')) {
      const message = Message.read(body);
      for (const session of sessions) this.sessions.connected(session)?.onLive(message);
    }
  }
}
