import type { Owner } from '@seriatim/cluster';
import { type Message, ProtocolError, type QoS, Reason, type Will } from '@seriatim/protocol';
import { Attached, type Lane, type Operation } from '@seriatim/store';
import { type Grant, sentWill, type WillState } from './wire.js';

/** An entry of a session's queue. */
export interface Queued {
  number: number;
  message: Message;
  qos: QoS;
  ageMs: number;
  /** It is a retained message, sent because of a new subscription. */
  isReplay: boolean;
  /** An earlier connection may have had it. */
  dup: boolean;
  /** An earlier connection has answered it with PUBREC. */
  isReceived: boolean;
  /** It is a QoS 2 delivery of a shared subscription. */
  link: string | undefined;
}

export interface SessionHolder {
  readonly session: Session;
  /** Entries of the queue, which has now been handed over up to the number `cursor`. */
  onQueued(entries: Queued[], cursor: number): void;
  /** A QoS 0 delivery, which is never stored. */
  onLive(message: Message): void;
  /** Another connection wants the session, or has stopped waiting and taken it. */
  onEvict(isTaken: boolean): void;
  /** An operator has ended the session. */
  onDiscard(): void;
  /** A message found the queue full. */
  onOverflow(): void;
  /** A message in the queue cannot be read. */
  onDamage(error: Error): void;
}

/** What a session uses of the shard that stores it. */
interface SessionShard {
  readonly lane: Pick<Lane, 'call' | 'send'>;
  acknowledge(session: Session, number: number): void;
  detach(session: Session, operation: Operation): Promise<void>;
}

export const takenOver = () =>
  new ProtocolError(Reason.sessionTakenOver, 'another connection has taken the session');

/** A stored session, for as long as one connection on this node has it. */
export class Session {
  readonly id: number;
  readonly epoch: number;
  readonly wasPresent: boolean;
  /** Where its queue ended when this connection got it, or 0 if it was empty. */
  readonly backlogEnd: number;
  /** Messages that found its queue full before that. */
  readonly dropped: number;
  private readonly noteCount: number;
  /** The last will of the client id's earlier connections, for as long as it may be unpublished. */
  private owedWill: number | false;

  constructor(
    private readonly shard: SessionShard,
    grant: Grant,
  ) {
    this.id = grant.id;
    this.epoch = grant.epoch;
    this.wasPresent = grant.wasPresent;
    this.backlogEnd = grant.backlogEnd;
    this.dropped = grant.dropped;
    this.noteCount = grant.noteCount;
    this.owedWill = grant.owedWill;
  }

  /** It owns its subscriptions in the change log. */
  get owner(): Owner {
    return { name: String(this.id), epoch: this.epoch };
  }

  get owesWill(): boolean {
    return this.owedWill !== false;
  }

  /** The first time, a will that was refused is tried again at once. So 'refused' is fresh news. */
  async askAfterWill(isFirstTime: boolean): Promise<'published' | WillState> {
    const state = await this.shard.lane.call<WillState | false>(['awaitWill', this.owedWill, isFirstTime]);
    if (!state) this.owedWill = false;
    return state || 'published';
  }

  /** Starts the deliveries from its queue, with at most `window` unacknowledged. */
  open(window: number): void {
    this.shard.lane.send({ operation: ['open', this.id, this.epoch, window] });
  }

  acknowledge(number: number): void {
    this.shard.acknowledge(this, number);
  }

  /** Notes a PUBREC. Like `note`, it resolves with false if another connection has the session by now. */
  received(number: number): Promise<boolean> {
    return this.shard.lane.call(['received', this.id, this.epoch, number]);
  }

  /** Replaces one note on a QoS 2 publish with another (see lua/sessions/received.lua). */
  note(old: string | false, text: string | false): Promise<boolean> {
    return this.shard.lane.call(['note', this.id, this.epoch, old, text]);
  }

  async notes(): Promise<string[]> {
    return this.noteCount > 0 ? this.shard.lane.call(['notes', this.id]) : [];
  }

  /** These three are for adapters (see lua/sessions/annex.lua), and resolve with false as `note` does. */
  readAnnex(): Promise<string[] | false> {
    return this.shard.lane.call(['readAnnex', this.id, this.epoch], { work: 64, bytes: 0 });
  }

  writeAnnex(place: number, text: string): Promise<boolean> {
    const cost = { work: 1, bytes: text.length };
    return this.shard.lane.call(['writeAnnex', this.id, this.epoch, place, text], cost);
  }

  amend(will: Will | undefined, expirySeconds: number, text: string): Promise<boolean> {
    const cost = { work: 4, bytes: text.length + (will?.message.bytes.length ?? 0) };
    const changes = { will: sentWill(will), expirySeconds, text };
    return this.shard.lane.call(['amend', this.id, this.epoch, changes], cost);
  }

  adopt({ bytes }: Message, link: string): void {
    this.shard.lane.send({
      operation: ['adopt', this.id, this.epoch, new Attached(bytes), link],
      cost: { work: 1, bytes: bytes.length },
    });
  }

  /** The number that the next entry of its queue will have. */
  tail(): Promise<number> {
    return this.shard.lane.call(['tail', this.id]);
  }

  detach(expirySeconds: number, keepsWill: boolean): Promise<void> {
    return this.shard.detach(this, ['detach', this.id, this.epoch, { expirySeconds, keepsWill }]);
  }
}
