import type { Cluster } from '@seriatim/cluster';
import { Message, type QoS } from '@seriatim/protocol';
import { type Page, readCursor, writeCursor } from '@seriatim/sequencer';
import { Bundle } from '@seriatim/store';
import { z } from 'zod';
import type { Sessions } from './sessions.js';
import { type Found, type Listed, wire } from './wire.js';

const script = new Bundle(new URL('../../lua/', import.meta.url), 'read-sessions', {
  isReadOnly: true,
  wire,
});

const STEPS_PER_PAGE = 100;

export interface ClientDescription {
  clientId: string;
  user?: string;
  connected: boolean;
  /** The id of the node that it is connected to. */
  node?: string;
  queued: number;
  queuedBytes: number;
  /** When its session ends, if it is offline. */
  expiresAt?: string;
}

export interface SessionDescription extends ClientDescription {
  /** The start of its queue. A message that was `sent` stays there until it is acknowledged. */
  queue: { message: Message; ageMs: number; sent: boolean }[];
}

interface SubscriptionDescription {
  filter: string;
  qos: QoS;
}

export interface AnnexSummary {
  first: string;
  length: number;
  /** How long the session has been without a connection, by Redis's clock. */
  offlineMs: number;
}

/** The shard, the step within it, and the client id of that step to go on after. */
const position = z.tuple([z.int().min(0), z.string().regex(/^\d{1,19}$/), z.string()]);

/** The cluster's sessions, as an operator sees them. */
export class Directory {
  constructor(
    private readonly cluster: Cluster,
    private readonly sessions: Sessions,
  ) {}

  async list(cursor: string | undefined, limit: number, search = ''): Promise<Page<ClientDescription>> {
    let [shard, step, after] = cursor === undefined ? [0, '0', ''] : readCursor(position, cursor);
    const items: ClientDescription[] = [];
    let steps = 0;
    for (let lane = this.sessions.shards[shard]?.lane; lane; lane = this.sessions.shards[shard]?.lane) {
      const [{ found, next }] = await this.cluster.store.ask<{ found: Listed[]; next: string | false }>(
        script,
        lane.options.slot,
        ['step', step, search],
      );
      const unseen = found.filter(({ clientId }) => clientId > after);
      for (const listed of unseen.sort((a, b) => (a.clientId < b.clientId ? -1 : 1))) {
        if (items.length === limit) return { items, next: writeCursor([shard, step, after]) };
        items.push(this.describe(listed));
        after = listed.clientId;
      }
      [shard, step, after] = next ? [shard, next, ''] : [shard + 1, '0', ''];
      if (++steps >= STEPS_PER_PAGE) return { items, next: writeCursor([shard, step, after]) };
    }
    return { items, next: undefined };
  }

  /** A session, with its id and the incarnation that has its connection. Undefined if the client id has none. */
  async find(
    clientId: string,
  ): Promise<{ id: number; incarnation: string | false; session: SessionDescription } | undefined> {
    const { slot } = this.sessions.shardFor(clientId).lane.options;
    const [found, bodies] = await this.cluster.store.ask<Found | false>(script, slot, ['find', clientId]);
    if (!found) return undefined;
    const queue = found.queue.map(({ body, ageMs, isSent }) => ({
      message: Message.read(bodies[body] as Buffer),
      ageMs,
      sent: isSent,
    }));
    return { id: found.id, incarnation: found.incarnation, session: { ...this.describe(found), queue } };
  }

  /** Undefined if the client id has no session. */
  async subscriptionsOf(clientId: string): Promise<SubscriptionDescription[] | undefined> {
    const { store, changes } = this.cluster;
    const [id] = await store.ask<number | false>(script, this.sessions.shardFor(clientId).lane.options.slot, [
      'idOf',
      clientId,
    ]);
    return id === false
      ? undefined
      : (await changes.valuesOf<SubscriptionDescription>(String(id))).map(({ filter, qos }) => ({
          filter,
          qos,
        }));
  }

  /** Undefined unless the client id has a session with an annex (see lua/sessions/annex.lua). */
  async annexOf(clientId: string): Promise<AnnexSummary | undefined> {
    const { store, lease } = this.cluster;
    const { slot } = this.sessions.shardFor(clientId).lane.options;
    const [found] = await lease.persist(() =>
      store.ask<AnnexSummary | false>(script, slot, ['annexOf', clientId]),
    );
    return found || undefined;
  }

  /** Disconnects a client and discards its session. Resolves with false if it has none. */
  end(clientId: string): Promise<boolean> {
    return this.sessions.shardFor(clientId).lane.call(['discard', clientId]);
  }

  private describe({
    clientId,
    user,
    incarnation,
    queued,
    queuedBytes,
    expiresAt,
  }: Listed): ClientDescription {
    return {
      clientId,
      user: user || undefined,
      connected: incarnation !== false,
      node: this.cluster.membership.members.find((member) => member.incarnation === incarnation)?.id,
      queued,
      queuedBytes,
      expiresAt: expiresAt ? new Date(expiresAt).toISOString() : undefined,
    };
  }
}
