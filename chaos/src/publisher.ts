import type { Random } from '@seriatim/testkit';
import type { IPublishPacket, Packet } from 'mqtt-packet';
import type { Recorder, Subject } from './history.js';
import { Link } from './link.js';

const WINDOW = 200;

export interface Publishing {
  stream: string;
  keys: number;
  qos: 1 | 2;
  retain?: boolean;
  /** Sends each key's messages in shuffled lots of this many, some of them twice. */
  shuffle?: number;
}

interface Flight {
  subject: Subject;
  packet: IPublishPacket;
  isReceived: boolean;
}

/** Publishes numbered messages, and after a break resends in order what was not acknowledged. */
export class Publisher {
  /** By key: the highest number that was acknowledged. */
  readonly acknowledged = new Map<string, number>();
  readonly link: Link;
  private readonly flights = new Map<number, Flight>();
  private lot: Subject[] = [];
  private lots = 0;
  private lastId = 0;

  constructor(
    private readonly how: Publishing,
    pickPort: () => number,
    private readonly random: Random,
    private readonly record: Recorder,
  ) {
    this.link = new Link({
      pickPort,
      connect: () => ({ clientId: `publisher-${how.stream}`, clean: how.qos === 1 }),
      onOpen: () => {
        for (const [messageId, { packet, isReceived }] of this.flights)
          this.link.send(isReceived ? { cmd: 'pubrel', messageId } : { ...packet, dup: true });
      },
      onPacket: (packet) => this.receive(packet),
    });
  }

  get isDone(): boolean {
    return this.lot.length === 0 && this.flights.size === 0;
  }

  /** Sends up to `count` more. When `isEnding`, only what completes its lot, so that no key is left with a gap. */
  publish(count: number, isEnding: boolean): void {
    const { stream, qos, retain = false } = this.how;
    for (let sent = 0; sent < count && this.link.isOpen && this.flights.size < WINDOW; sent++) {
      if (this.lot.length === 0 && !isEnding) this.lot = this.nextLot().reverse();
      const subject = this.lot.pop();
      if (!subject) return;
      const { key, number } = subject;
      do this.lastId = (this.lastId % 65_535) + 1;
      while (this.flights.has(this.lastId));
      const packet: IPublishPacket = {
        ...{ cmd: 'publish', topic: `${stream}/${key}`, qos, retain, dup: false, messageId: this.lastId },
        payload: JSON.stringify({ n: number, id: `${key}:${number}` }),
        properties: { userProperties: { 'seriatim-key': key } },
      };
      this.flights.set(this.lastId, { subject, packet, isReceived: false });
      this.record({ type: 'sent', ...subject });
      this.link.send(packet);
    }
  }

  private nextLot(): Subject[] {
    const { stream, keys, shuffle } = this.how;
    const size = shuffle ?? 1;
    const first = this.lots++ * size + 1;
    const lot = Array.from({ length: keys * size }, (_, index) => ({
      stream,
      key: `k${index % keys}`,
      number: first + Math.floor(index / keys),
    }));
    return shuffle ? this.random.shuffle([...lot, ...lot.filter(() => this.random.below(20) === 0)]) : lot;
  }

  private receive(packet: Packet): void {
    const { cmd, messageId = 0 } = packet;
    const flight = this.flights.get(messageId);
    if (!flight) return;
    if (cmd !== 'pubcomp') {
      if ('reasonCode' in packet && packet.reasonCode)
        throw new Error(`${this.how.stream} was refused: ${JSON.stringify(packet)}`);
      const { key, number } = flight.subject;
      this.acknowledged.set(key, Math.max(number, this.acknowledged.get(key) ?? 0));
      this.record({ type: 'acknowledged', ...flight.subject });
    }
    if (cmd === 'pubrec') {
      flight.isReceived = true;
      this.link.send({ cmd: 'pubrel', messageId });
    } else {
      this.flights.delete(messageId);
    }
  }
}
