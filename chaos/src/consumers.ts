import type { IPublishPacket, Packet } from 'mqtt-packet';
import type { Recorder, Subject } from './history.js';
import { Link } from './link.js';

const WORK_MS = 2;
/** Longer, so that a replay is still running when a fault comes. */
const REPLAYED_WORK_MS = 20;

let lastWork = 0;

const propertyOf = ({ properties }: IPublishPacket, name: string) =>
  properties?.userProperties?.[`seriatim-${name}`]?.toString();

/** Each later stage of a pipeline is a stream of its own. */
export function subjectOf(packet: IPublishPacket): Subject {
  const { topic, payload } = packet;
  const [first = '', key = ''] = topic.split('/');
  const hops = propertyOf(packet, 'hops');
  return { stream: hops ? `${first}-${hops}` : first, key, number: JSON.parse(payload.toString()).n };
}

/** A link to a persistent session with one subscription. */
abstract class Consumer {
  readonly link: Link;
  isSubscribed = false;

  constructor(clientId: string, filter: string, qos: 1 | 2, pickPort: () => number) {
    this.link = new Link({
      pickPort,
      connect: () => ({ clientId, clean: false }),
      onOpen: (sessionPresent) => {
        if (this.isSubscribed && !sessionPresent) throw new Error(`The session of ${clientId} is lost`);
        if (!this.isSubscribed)
          this.link.send({ cmd: 'subscribe', messageId: 1, subscriptions: [{ topic: filter, qos }] });
      },
      onPacket: (packet) => {
        if (packet.cmd === 'suback') this.isSubscribed = true;
        else this.receive(packet);
      },
      onClose: () => this.onClose(),
    });
  }

  protected abstract receive(packet: Packet): void;

  protected onClose(): void {}
}

/** A member of a group. It works on all that it is given at once, so any order is the broker's doing. */
export class Worker extends Consumer {
  private readonly working = new Map<number, Subject>();
  private isHung = false;

  /** `stream` is for a destination's second group, whose messages' topics name the first's. */
  constructor(
    private readonly clientId: string,
    filter: string,
    pickPort: () => number,
    private readonly record: Recorder,
    private readonly stream?: string,
  ) {
    super(clientId, filter, 1, pickPort);
  }

  /** It stays connected and finishes nothing, until the broker gives up on it. */
  hang(): void {
    this.isHung = true;
  }

  protected receive(packet: Packet): void {
    if (packet.cmd !== 'publish') return;
    const [subject, work] = [subjectOf(packet), ++lastWork];
    subject.stream = this.stream ?? subject.stream;
    const replayOf = propertyOf(packet, 'replay-of');
    this.working.set(work, subject);
    this.record({
      type: 'started',
      ...subject,
      work,
      atMs: performance.now(),
      late: propertyOf(packet, 'late') === 'true',
      position: propertyOf(packet, 'position'),
      replayOf,
    });
    setTimeout(
      () => {
        if (this.isHung || !this.working.delete(work)) return;
        this.record({ type: 'settled', ...subject, work, worker: this.clientId });
        this.link.send({ cmd: 'puback', messageId: packet.messageId, reasonCode: 0 });
      },
      replayOf ? REPLAYED_WORK_MS : WORK_MS,
    );
  }

  protected override onClose(): void {
    this.isHung = false;
    for (const [work, subject] of this.working) this.record({ type: 'cut', ...subject, work });
    this.working.clear();
  }
}

/** A subscriber at QoS 2, which remembers packet ids until they are released, as the standard says. */
export class Subscriber extends Consumer {
  private readonly received = new Set<number | undefined>();

  constructor(
    clientId: string,
    filter: string,
    pickPort: () => number,
    private readonly record: Recorder,
  ) {
    super(clientId, filter, 2, pickPort);
  }

  protected receive(packet: Packet): void {
    const { messageId } = packet;
    if (packet.cmd === 'pubrel') {
      this.received.delete(messageId);
      this.link.send({ cmd: 'pubcomp', messageId, reasonCode: 0 });
    } else if (packet.cmd === 'publish') {
      const work = ++lastWork;
      if (!this.received.has(messageId))
        for (const type of ['started', 'settled'] as const)
          this.record({ type, ...subjectOf(packet), work, atMs: performance.now() });
      this.received.add(messageId);
      this.link.send({ cmd: 'pubrec', messageId, reasonCode: 0 });
    }
  }
}
