import type { Cluster } from '@seriatim/cluster';
import { spread } from '@seriatim/store';
import { limits } from '../limits.js';
import type { Chores } from './chores.js';
import { Reserve } from './reserve.js';
import type { Session, SessionHolder } from './session.js';
import { type Attachment, Shard } from './shard.js';

/** All sessions. A client id's hash picks its shard, and a session's id names that shard again. */
export class Sessions {
  readonly shards: readonly Shard[];
  private readonly reserve: Reserve;

  constructor(cluster: Cluster, chores: Chores) {
    this.reserve = new Reserve(cluster.lanes);
    this.shards = Array.from(
      { length: limits.sessionShards },
      (_, index) => new Shard(cluster, index, chores),
    );
  }

  attach<Holder extends SessionHolder>(
    asked: Omit<Attachment, 'needsRoom'>,
    hold: (session: Session) => Holder,
  ): Promise<Holder> {
    const attachment = { ...asked, needsRoom: this.reserve.needOf(asked) };
    return this.shardFor(attachment.clientId).attach(attachment, hold);
  }

  /** Whoever has the session, if it is connected to this node. */
  connected(id: number): SessionHolder | undefined {
    return this.shardOf(id).connected.get(id);
  }

  shardFor(clientId: string): Shard {
    return this.shardOf(spread(clientId, limits.sessionShards));
  }

  shardOf(id: number): Shard {
    return this.shards[id % limits.sessionShards] as Shard;
  }
}
