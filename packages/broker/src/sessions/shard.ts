import { setTimeout as sleep } from 'node:timers/promises';
import type { Cluster } from '@seriatim/cluster';
import {
  DamagedMessage,
  Message,
  ProtocolError,
  type QoS,
  Reason,
  type ReasonCode,
  type Will,
} from '@seriatim/protocol';
import {
  type Bodies,
  Bundle,
  type Lane,
  type Operation,
  type Patience,
  type Request,
  ScriptError,
  Slot,
} from '@seriatim/store';
import { limits } from '../limits.js';
import { OverLimit } from '../warnings/over-limit.js';
import type { Chores } from './chores.js';
import { type Queued, Session, type SessionHolder } from './session.js';
import {
  type AttachRequest,
  type Chore,
  DELIVERY,
  EventType,
  type Grant,
  HANDOUT,
  MAIL,
  Mark,
  type NeedsRoom,
  Refusal,
  type SessionEvent,
  type ShardEvent,
  sentWill,
  wire,
} from './wire.js';

const script = new Bundle(new URL('../../lua/', import.meta.url), 'shard', { wire });
const KEYS = [
  ...['bodies', 'references', 'once', 'queues', 'received', 'wills', 'dueWills', 'owedWills'],
  ...['sessions', 'clients', 'attached', 'expiring', 'ended', 'annexes'],
];

export interface Attachment {
  clientId: string;
  user: string | undefined;
  cleanStart: boolean;
  expirySeconds: number;
  will: Will | undefined;
  needsRoom: NeedsRoom | false;
}

const REFUSALS: Record<Refusal, [code: ReasonCode, reason: string]> = {
  [Refusal.foreign]: [Reason.notAuthorized, "that client id has another user's session"],
  [Refusal.full]: [
    Reason.quotaExceeded,
    'Redis is out of memory, and has no room for this session or its will',
  ],
  [Refusal.tooManyWills]: [
    Reason.quotaExceeded,
    'too many earlier wills of that client id wait to be published',
  ],
};

const errorOf = (refusal: Refusal) =>
  refusal === Refusal.full
    ? new OverLimit('maxmemory', ...REFUSALS[refusal])
    : new ProtocolError(...REFUSALS[refusal]);

/** A shard that is out of order turns new connections away. What its sessions are owed waits for it. */
const patienceOf = (name: string): Patience => (name === 'attach' || name === 'discard' ? 'none' : 'always');

/** Reads the delivery that begins at `at`. */
function toQueued(deliveries: unknown[], at: number, bodies: Bodies): Queued {
  const body = bodies[deliveries[at + DELIVERY.body] as number];
  // A repeated batch lacks one too, if the session has since moved to another connection.
  if (!body) throw new DamagedMessage("a message's body is missing");
  const marks = deliveries[at + DELIVERY.marks] as number;
  return {
    number: deliveries[at + DELIVERY.number] as number,
    message: Message.read(body),
    qos: (marks & Mark.qosBits) as QoS,
    ageMs: deliveries[at + DELIVERY.ageMs] as number,
    isReplay: (marks & Mark.replay) !== 0,
    dup: deliveries[at + DELIVERY.dup] as boolean,
    isReceived: (marks & Mark.received) !== 0,
    link: (deliveries[at + DELIVERY.link] as string | false) || undefined,
  };
}

/** One shard of the sessions: this node's lane into it, and those of its sessions that are connected here. */
export class Shard {
  readonly lane: Lane<ShardEvent>;
  readonly connected = new Map<number, SessionHolder>();
  private readonly acknowledged = new Map<Session, number[]>();

  constructor(
    private readonly cluster: Cluster,
    readonly index: number,
    private readonly chores: Chores,
  ) {
    this.lane = cluster.lanes.open<ShardEvent>({
      slot: new Slot(`sessions:${index}`, KEYS),
      script,
      gather: () => this.gather(),
      patienceOf,
      onEvent: (event, bodies) => this.onEvent(event, bodies),
      expectsMail: () => this.connected.size > 0,
    });
  }

  /** Waits for an older connection of the client id to finish, but not for a node that has gone silent. */
  async attach<Holder extends SessionHolder>(
    attachment: Attachment,
    hold: (session: Session) => Holder,
  ): Promise<Holder> {
    const deadline = performance.now() + limits.takeoverMs;
    for (let pauseMs = 2; ; pauseMs = Math.min(pauseMs * 2, 100)) {
      const answer = await this.tryAttach(attachment, hold, performance.now() >= deadline);
      if (typeof answer === 'object') return answer;
      if (answer === undefined) await sleep(pauseMs);
      else if (answer === Refusal.full && (await this.cluster.lanes.makeRoom(this.lane.options.slot)))
        return this.attach({ ...attachment, needsRoom: false }, hold);
      else throw errorOf(answer);
    }
  }

  acknowledge(session: Session, number: number): void {
    const numbers = this.acknowledged.get(session);
    if (numbers) {
      numbers.push(number);
    } else {
      this.acknowledged.set(session, [number]);
      this.lane.wake();
    }
  }

  async detach(session: Session, operation: Operation): Promise<void> {
    if (this.connected.get(session.id)?.session === session) this.connected.delete(session.id);
    // Its last acknowledgements must get there while it still holds the session, and bring no more deliveries.
    session.open(0);
    if (this.acknowledged.has(session)) this.lane.send(this.takeAcknowledged(session));
    await this.lane.call(operation);
  }

  /** The session is noted as the result comes, so that the events of the same reply find it. */
  private tryAttach<Holder extends SessionHolder>(
    attachment: Attachment,
    hold: (session: Session) => Holder,
    isForced: boolean,
  ): Promise<Holder | Refusal | undefined> {
    const { clientId, user, cleanStart, expirySeconds, will, needsRoom } = attachment;
    const request: AttachRequest = {
      clientId,
      shard: this.index,
      user,
      cleanStart,
      expirySeconds,
      will: sentWill(will),
      needsRoom,
      isForced,
    };
    return new Promise((resolve, onFailure) => {
      this.lane.send({
        operation: ['attach', request],
        cost: { work: 4, bytes: clientId.length + (will?.message.bytes.length ?? 0) },
        onFailure,
        onResult: (answer: Grant | Refusal | false) => {
          if (!answer) return resolve(undefined);
          if (typeof answer === 'string') return resolve(answer);
          const session = new Session(this, answer);
          this.connected.get(session.id)?.onEvict(true);
          const holder = hold(session);
          this.connected.set(session.id, holder);
          resolve(holder);
        },
      });
    });
  }

  private gather(): Request[] {
    const requests: Request[] = [];
    let work = 0;
    for (const [session, numbers] of this.acknowledged) {
      if (work >= limits.enqueuesPerCall) {
        this.lane.wake();
        break;
      }
      work += numbers.length;
      requests.push(this.takeAcknowledged(session));
    }
    return requests;
  }

  private takeAcknowledged(session: Session): Request {
    const numbers = this.acknowledged.get(session) ?? [];
    this.acknowledged.delete(session);
    return {
      operation: ['acknowledge', session.id, session.epoch, numbers],
      cost: { work: numbers.length, bytes: 0 },
    };
  }

  private onEvent(event: ShardEvent, bodies: Bodies): void {
    if (Array.isArray(event)) this.tellHolder(event, bodies);
    else this.cluster.lease.supervise(this.doChore(event, bodies));
  }

  private doChore(chore: Chore, bodies: Bodies): Promise<void> {
    if (chore.type === EventType.ended) return this.chores.clearAway(this, chore.id, chore.links);
    const { id, body, clientId, user, isRepeat } = chore;
    return this.chores.publishWill(this, { id, body: bodies[body], clientId, user, isRepeat });
  }

  private tellHolder(event: SessionEvent, bodies: Bodies): void {
    const holder = this.connected.get(event[MAIL.id] as number);
    if (!holder || holder.session.epoch !== event[MAIL.epoch]) return;
    const type = event[MAIL.type];
    if (type === EventType.deliver) this.deliver(holder, event, bodies);
    else if (type === EventType.evict) holder.onEvict(event[MAIL.isForced] === true);
    else if (type === EventType.discarded) holder.onDiscard();
    else holder.onOverflow();
  }

  private deliver(holder: SessionHolder, handout: SessionEvent, bodies: Bodies): void {
    const deliveries = handout[HANDOUT.deliveries] as unknown[];
    try {
      const queued: Queued[] = [];
      for (let at = 0; at < deliveries.length; at += DELIVERY.length)
        queued.push(toQueued(deliveries, at, bodies));
      holder.onQueued(queued, handout[HANDOUT.cursor] as number);
    } catch (error) {
      if (!(error instanceof DamagedMessage || error instanceof ScriptError)) throw error;
      holder.onDamage(error);
      return;
    }
    if (handout[HANDOUT.hasMore]) this.lane.send({ operation: ['stir', holder.session.id] });
  }
}
