import { milliseconds } from '@seriatim/settings';
import { Code, type Packet } from './codec/packets.js';
import type { Context } from './context.js';
import { LinkClosed } from './link.js';
import type { Path } from './path.js';

/** What a client answers the gateway's packets with. */
export type Answer = Packet<'regack' | 'puback' | 'pubrec' | 'pubcomp' | 'pingresp'>;

type Question = Packet<'register' | 'publish' | 'pubrel' | 'pingreq'>;

const PING: Question = { type: 'pingreq', clientId: '' };

function isAnswerTo(question: Question, answer: Answer): boolean {
  if (question.type === 'pingreq' || answer.type === 'pingresp') return question.type === 'pingreq';
  if (answer.messageId !== question.messageId) return false;
  if (question.type === 'register') return answer.type === 'regack';
  if (question.type === 'pubrel') return answer.type === 'pubcomp';
  if (question.qos === 1) return answer.type === 'puback';
  // At QoS 2, a PUBACK can only refuse (§5.4.13).
  return answer.type === 'pubrec' || (answer.type === 'puback' && answer.code !== Code.accepted);
}

interface Open {
  question: Question;
  retries: number;
  wasSent: boolean;
  /** The path could not afford its last sending. */
  isWithheld: boolean;
  timer: NodeJS.Timeout;
  resolve(answer: Answer): void;
  reject(error: Error): void;
}

/** Sends one client one packet at a time, until it answers (§6.13). */
export class Retransmitter {
  private open: Open | undefined;
  private isStopped = false;

  constructor(
    private readonly context: Context,
    private readonly path: Path,
    /** The retries are used up. */
    private readonly onSilence: () => void,
  ) {}

  /** Rejects with `LinkClosed` once stopped. */
  ask(question: Question): Promise<Answer> {
    if (this.isStopped) return Promise.reject(new LinkClosed());
    return new Promise((resolve, reject) => {
      const timer = setInterval(() => this.retry(open), milliseconds(this.context.settings.retryInterval));
      const open = { question, retries: 0, wasSent: false, isWithheld: false, timer, resolve, reject };
      this.open = open;
      this.transmit(open);
    });
  }

  /** Resolves once the client has shown that it is at its address. */
  async prove(): Promise<void> {
    await this.ask(PING);
  }

  onAnswer(answer: Answer): void {
    const { open } = this;
    if (!open || !isAnswerTo(open.question, answer)) return;
    // The client is there, and wants it later.
    if ('code' in answer && answer.code === Code.congestion) open.retries = 0;
    else this.take()?.resolve(answer);
  }

  /** The path has just been proven. */
  onProven(): void {
    if (this.open?.question === PING) this.take()?.resolve({ type: 'pingresp' });
    else if (this.open?.isWithheld) this.transmit(this.open);
  }

  /** The client says that it is still waiting. */
  resend(): void {
    if (!this.open) return;
    this.open.retries = 0;
    this.open.timer.refresh();
    this.context.counters.retransmitted++;
    this.transmit(this.open);
  }

  stop(): void {
    this.isStopped = true;
    this.take()?.reject(new LinkClosed());
  }

  private take(): Open | undefined {
    const { open } = this;
    clearInterval(open?.timer);
    this.open = undefined;
    return open;
  }

  private retry(open: Open): void {
    if (open.retries++ >= this.context.settings.retries) {
      clearInterval(open.timer);
      this.onSilence();
      return;
    }
    this.context.counters.retransmitted++;
    this.transmit(open);
  }

  /** What the path cannot afford waits behind a PINGREQ, which a client must answer (§6.11). */
  private transmit(open: Open): void {
    const { question, wasSent } = open;
    open.isWithheld = !this.path.affords(question);
    open.wasSent ||= !open.isWithheld;
    if (open.isWithheld) this.path.send(PING);
    else this.path.send(question.type === 'publish' && wasSent ? { ...question, dup: true } : question);
  }
}
