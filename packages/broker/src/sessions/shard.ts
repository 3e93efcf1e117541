import { setTimeout as sleep } from 'node:timers/promises';
import type { Cluster } from '@seriatim/cluster';
import { Message, type QoS } from '@seriatim/protocol';
import { type Bodies, type Lane, type Request, Script, Slot } from '@seriatim/store';
import { limits } from '../limits.js';
import { Session, type SessionHolder } from './session.js';

const script = new Script(new URL('../../lua/', import.meta.url), 'shard');
const KEYS = ['bodies', 'references', 'sessions', 'clients', 'attached', 'expiring', 'ended', 'queues'];

/** An entry's marks are its QoS, and this. */
export const REPLAY = 4;

type Delivery = [number: number, marks: number, dup: boolean, body: number];
type Event =
  | [type: 'deliver', id: number, epoch: number, deliveries: Delivery[], more: boolean]
  | [type: 'evict', id: number, epoch: number]
  | [type: 'ended', id: number];
type Attached = [id: number, epoch: number, present: boolean] | false;

export interface Attachment {
  clientId: string;
  cleanStart: boolean;
  expirySeconds: number;
}

/** One shard of the sessions: this node's lane into it, and those of its sessions that are connected here. */
export class Shard {
  readonly lane: Lane<Event>;
  readonly connected = new Map<number, SessionHolder>();
  private readonly acknowledged = new Map<Session, number[]>();

  constructor(
    private readonly cluster: Cluster,
    private readonly index: number,
  ) {
    this.lane = cluster.lanes.open<Event>({
      slot: new Slot(`sessions:${index}`, KEYS),
      script,
      gather: () => this.gather(),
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

  async detach(session: Session, expirySeconds: number): Promise<void> {
    if (this.connected.get(session.id)?.session === session) this.connected.delete(session.id);
    // Its last acknowledgements must get there while it still holds the session, and bring no more deliveries.
    session.open(0);
    if (this.acknowledged.has(session)) this.lane.send(this.takeAcknowledged(session));
    await this.lane.call(['detach', session.id, session.epoch, expirySeconds]);
  }

  /** The session is noted as the result comes, so that the events of the same reply find it. */
  private tryAttach<Holder extends SessionHolder>(
    attachment: Attachment,
    hold: (session: Session) => Holder,
    force: boolean,
  ): Promise<Holder | undefined> {
    const { clientId, cleanStart, expirySeconds } = attachment;
    return new Promise((resolve, onFailure) => {
      this.lane.send({
        operation: ['attach', clientId, this.index, limits.sessionShards, cleanStart, expirySeconds, force],
        cost: { work: 4, bytes: clientId.length },
        onFailure,
        onResult: (attached: Attached) => {
          if (!attached) return resolve(undefined);
          const session = new Session(this, ...attached);
          this.connected.get(session.id)?.onEvict();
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
    if (event[0] === 'ended') {
      this.cluster.lease.supervise(this.clearAway(event[1]));
      return;
    }
    const holder = this.connected.get(event[1]);
    if (holder?.session.epoch !== event[2]) return;
    if (event[0] === 'evict') {
      holder.onEvict();
      return;
    }
    for (const [number, marks, dup, index] of event[3]) {
      const body = bodies[index];
      // Only a repeated batch lacks a body, and only if the session has since moved to another connection.
      if (!body) return;
      const message = Message.read(body);
      holder.onQueued({ number, message, qos: (marks & 3) as QoS, isReplay: (marks & REPLAY) !== 0, dup });
    }
    if (event[4]) this.lane.send({ operation: ['stir', event[1]] });
  }

  private async clearAway(id: number): Promise<void> {
    await this.cluster.changes.disown(String(id));
    await this.lane.call(['forget', id]);
  }
}
