import type { Owner } from '@seriatim/cluster';
import type { Message, QoS } from '@seriatim/protocol';
import type { Shard } from './shard.js';

/** An entry of a session's queue. */
export interface Queued {
  number: number;
  message: Message;
  qos: QoS;
  /** It is a retained message, sent because of a new subscription. */
  isReplay: boolean;
  /** An earlier connection may have had it. */
  dup: boolean;
}

export interface SessionHolder {
  readonly session: Session;
  onQueued(queued: Queued): void;
  /** A QoS 0 delivery, which is never stored. */
  onLive(message: Message): void;
  /** Another connection wants the session. */
  onEvict(): void;
}

/** A stored session, for as long as one connection on this node has it. */
export class Session {
  constructor(
    private readonly shard: Shard,
    readonly id: number,
    readonly epoch: number,
    readonly wasPresent: boolean,
  ) {}

  /** It owns its subscriptions in the change log. */
  get owner(): Owner {
    return { name: String(this.id), epoch: this.epoch };
  }

  /** Starts the deliveries from its queue, with at most `window` unacknowledged. */
  open(window: number): void {
    this.shard.lane.send({ operation: ['open', this.id, this.epoch, window] });
  }

  acknowledge(number: number): void {
    this.shard.acknowledge(this, number);
  }

  /** The number after the last entry that is still to be acknowledged, or 0. */
  queueEnd(): Promise<number> {
    return this.shard.lane.call(['queueEnd', this.id]);
  }

  detach(expirySeconds: number): Promise<void> {
    return this.shard.detach(this, expirySeconds);
  }
}
