import { setTimeout as sleep } from 'node:timers/promises';
import type { Cluster } from '@seriatim/cluster';
import { DamagedMessage, Message, ProtocolError, type QoS, Reason, type Will } from '@seriatim/protocol';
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
import type { Chores } from './chores.js';
import { type Attached, type Queued, Session, type SessionHolder, storedWill } from './session.js';

const script = new Bundle(new URL('../../lua/', import.meta.url), 'shard');
const KEYS = [
  ...['bodies', 'references', 'once', 'queues', 'received', 'wills', 'dueWills', 'owedWills'],
  ...['sessions', 'clients', 'attached', 'expiring', 'ended', 'annexes'],
];

/** An entry's marks are its QoS, and these. */
export const REPLAY = 4;
const RECEIVED = 8;

/** They come as one flat list. */
const ENTRY_FIELDS = 6;
type Entry = [number: number, marks: number, dup: boolean, body: number, ageMs: number, link: string | false];
type Event =
  | [type: 'deliver', id: number, epoch: number, entries: unknown[], cursor: number, more: boolean]
  | [type: 'evict', id: number, epoch: number, isForced?: boolean]
  | [type: 'overflow' | 'discarded', id: number, epoch: number]
  | [type: 'ended', id: number, links: string[]]
  | [type: 'will', id: number, body: number, clientId: string, user: string | false, isRepeat: boolean];

export interface Attachment {
  clientId: string;
  user: string | undefined;
  cleanStart: boolean;
  expirySeconds: number;
  will: Will | undefined;
  /** What a full Redis is not to take: this connection, or a new session for it. */
  needsRoom: 'always' | 'if-new' | false;
}

const REFUSALS = {
  foreign: [Reason.notAuthorized, "that client id has another user's session"],
  full: [Reason.quotaExceeded, 'Redis is out of memory, and has no room for this session or its will'],
  'too-many-wills': [Reason.quotaExceeded, 'too many earlier wills of that client id wait to be published'],
} as const;

/** A shard that is out of order turns new connections away. What its sessions are owed waits for it. */
const patienceOf = (name: string): Patience => (name === 'attach' || name === 'discard' ? 'none' : 'always');

function toQueued([number, marks, dup, , ageMs, link]: Entry, body: Buffer): Queued {
  return {
    number,
    message: Message.read(body),
    qos: (marks & 3) as QoS,
    ageMs,
    isReplay: (marks & REPLAY) !== 0,
    dup,
    isReceived: (marks & RECEIVED) !== 0,
    link: link || undefined,
  };
}

/** One shard of the sessions: this node's lane into it, and those of its sessions that are connected here. */
export class Shard {
  readonly lane: Lane<Event>;
  readonly connected = new Map<number, SessionHolder>();
  private readonly acknowledged = new Map<Session, number[]>();

  constructor(
    private readonly cluster: Cluster,
    readonly index: number,
    private readonly chores: Chores,
  ) {
    this.lane = cluster.lanes.open<Event>({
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
      const holder = await this.tryAttach(attachment, hold, performance.now() >= deadline);
      if (holder) return holder;
      await sleep(pauseMs);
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
    force: boolean,
  ): Promise<Holder | undefined> {
    const { clientId, user = false, cleanStart, expirySeconds, will, needsRoom } = attachment;
    return new Promise((resolve, onFailure) => {
      this.lane.send({
        operation: [
          'attach',
          clientId,
          this.index,
          limits.sessionShards,
          user,
          cleanStart,
          expirySeconds,
          storedWill(will),
          force,
          needsRoom,
        ],
        cost: { work: 4, bytes: clientId.length + (will?.message.bytes.length ?? 0) },
        onFailure,
        onResult: (attached: Attached | keyof typeof REFUSALS | false) => {
          if (!attached) return resolve(undefined);
          if (typeof attached === 'string')
            return onFailure(new ProtocolError(REFUSALS[attached][0], REFUSALS[attached][1]));
          const session = new Session(this, attached);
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

  private onEvent(event: Event, bodies: Bodies): void {
    const { lease } = this.cluster;
    if (event[0] === 'ended') {
      lease.supervise(this.chores.clearAway(this, event[1], event[2]));
    } else if (event[0] === 'will') {
      const [, id, index, clientId, user, isRepeat] = event;
      const will = { id, body: bodies[index], clientId, user: user || undefined, isRepeat };
      lease.supervise(this.chores.publishWill(this, will));
    } else {
      const holder = this.connected.get(event[1]);
      if (holder?.session.epoch !== event[2]) return;
      if (event[0] === 'deliver') this.deliver(holder, event[3], event[4], event[5], bodies);
      else if (event[0] === 'evict') holder.onEvict(event[3] === true);
      else if (event[0] === 'discarded') holder.onDiscard();
      else holder.onOverflow();
    }
  }

  private deliver(
    holder: SessionHolder,
    entries: unknown[],
    cursor: number,
    more: boolean,
    bodies: Bodies,
  ): void {
    try {
      const queued: Queued[] = [];
      for (let at = 0; at < entries.length; at += ENTRY_FIELDS) {
        const entry = entries.slice(at, at + ENTRY_FIELDS) as Entry;
        const body = bodies[entry[3]];
        // A repeated batch lacks one too, if the session has since moved to another connection.
        if (!body) throw new DamagedMessage("a message's body is missing");
        queued.push(toQueued(entry, body));
      }
      holder.onQueued(queued, cursor);
    } catch (error) {
      if (!(error instanceof DamagedMessage || error instanceof ScriptError)) throw error;
      holder.onDamage(error);
      return;
    }
    if (more) this.lane.send({ operation: ['stir', holder.session.id] });
  }
}
