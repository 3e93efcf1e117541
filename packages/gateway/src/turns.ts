import { ScriptError } from '@seriatim/store';
import type { Packet } from './codec/packets.js';
import { writeDatagram } from './codec/write.js';
import type { Context } from './context.js';
import { limits } from './limits.js';

/** The same for a packet and its retransmission. Nothing is retransmitted at QoS 0, so equal ones all count. */
function identityOf(packet: Packet): string | undefined {
  if (packet.type === 'publish' && packet.qos === 0) return undefined;
  return writeDatagram({ packet: 'dup' in packet ? { ...packet, dup: false } : packet }).toString('latin1');
}

/** One sender's work, done a piece at a time and in order, since most of it waits for Redis. */
export class Turns {
  private last: Promise<void> = Promise.resolve();
  private count = 0;
  private readonly waiting = new Map<string, Packet>();

  constructor(
    private readonly context: Context,
    private readonly onIdle: () => void,
  ) {}

  get isIdle(): boolean {
    return this.count === 0;
  }

  /** Whether such a packet waits, or is having its turn. */
  has(matches: (packet: Packet) => boolean): boolean {
    return [...this.waiting.values()].some(matches);
  }

  /** A packet that is here already is ignored, since one answer serves both. */
  offer(packet: Packet, datagramBytes: number, work: () => Promise<void>): void {
    const { context, waiting } = this;
    const identity = identityOf(packet);
    if (identity !== undefined && waiting.has(identity)) return;
    const bytes = datagramBytes + (identity?.length ?? 0) + limits.overheadBytesPerPacket;
    if (this.count >= limits.waitingPerClient || context.waitingBytes + bytes > limits.waitingBytesPerNode) {
      context.counters.dropped++;
      if (this.isIdle) this.onIdle();
      return;
    }
    context.waitingBytes += bytes;
    if (identity !== undefined) waiting.set(identity, packet);
    this.add(() =>
      work().finally(() => {
        context.waitingBytes -= bytes;
        if (identity !== undefined) waiting.delete(identity);
      }),
    );
  }

  /** Work that meets a faulty slot is dropped, like a lost datagram. Any other error ends the incarnation. */
  add(work: () => Promise<void>): void {
    this.count++;
    this.last = this.last
      .then(work)
      .catch((error: Error) => this.drop(error))
      .then(() => {
        if (--this.count === 0) this.onIdle();
      });
    this.context.cluster.lease.supervise(this.last);
  }

  private drop(error: Error): void {
    if (!(error instanceof ScriptError)) throw error;
    this.context.counters.dropped++;
    this.context.cluster.log.warn(
      { cause: error.message },
      'dropped an MQTT-SN packet whose session cannot be read',
    );
  }
}
