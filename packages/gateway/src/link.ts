import { Duplex } from 'node:stream';
import { Reason, type Will } from '@seriatim/protocol';
import mqttPacket, { type IPublishPacket, type IPubrelPacket, type Packet } from 'mqtt-packet';
import type { Broker, BrokerSession } from './broker.js';

const MQTT_5 = { protocolVersion: 5 } as const;

/** The highest that there is. The gateway's own subscriptions have none. */
const QOS_0_IDENTIFIER = 268_435_455;

/** The connection ended before something was done. The client gets no acknowledgement of it. */
export class LinkClosed extends Error {
  override readonly name = 'LinkClosed';

  /** With the MQTT reason code, if the broker gave one. */
  constructor(readonly reasonCode?: number) {
    super('the connection to the broker has ended');
  }
}

/** A message for the client, or the PUBREL of one that it had from an earlier connection. */
export type Delivery = IPublishPacket | IPubrelPacket;

export const isQueuedQoS0 = ({ properties }: IPublishPacket) =>
  properties?.subscriptionIdentifier === QOS_0_IDENTIFIER;

export interface Opening {
  clientId: string;
  address: string;
  isClean: boolean;
  expirySeconds: number;
  will: Will | undefined;
}

type Answer<Command> = Extract<Packet, { cmd: Command }>;

/** One client's MQTT 5 connection to the broker, within this process. */
export class Link {
  /** Resolves when the connection has ended, whichever side ended it. */
  readonly closed: Promise<LinkClosed>;
  private ending: LinkClosed | undefined;
  private onClosed: (ending: LinkClosed) => void = () => {};
  private attached: BrokerSession | undefined;
  private readonly stream: Duplex;
  /** What is awaited: a packet by its command and id, or room in the stream. */
  private readonly awaited = new Map<
    string,
    { resolve(packet?: Packet): void; reject(error: Error): void }
  >();
  /** Those that came before anyone could take them. */
  private early: Delivery[] = [];
  private onDelivery = (delivery: Delivery): void => void this.early.push(delivery);

  constructor(onUnreadable: (error: Error) => void) {
    this.closed = new Promise((resolve) => {
      this.onClosed = resolve;
    });
    const parser = mqttPacket.parser(MQTT_5);
    parser.on('packet', (packet) => this.receive(packet));
    parser.on('error', (error) => {
      onUnreadable(error);
      this.cut();
    });
    this.stream = new Duplex({
      read: () => this.resolve('room'),
      write: (chunk: Buffer, _encoding, done) => {
        parser.parse(chunk);
        done();
      },
      final: (done) => {
        this.cut();
        done();
      },
    });
    this.stream.on('close', () => this.cut());
  }

  get isClosed(): boolean {
    return this.ending !== undefined;
  }

  get session(): BrokerSession {
    if (!this.attached || this.ending) throw this.ending ?? new LinkClosed();
    return this.attached;
  }

  /** Resolves with whether the session was there before. A refusal is a `LinkClosed`. */
  async open(broker: Broker, { clientId, address, isClean, expirySeconds, will }: Opening): Promise<boolean> {
    const onSession = (session: BrokerSession) => {
      this.attached = session;
    };
    broker.accept(this.stream, { address, qos0Identifier: QOS_0_IDENTIFIER, onSession });
    const { sessionPresent } = await this.ask('connack', {
      cmd: 'connect',
      ...MQTT_5,
      clientId,
      clean: isClean,
      keepalive: 0,
      // One at a time keeps the rest in Redis, and keeps their order over a network that has none.
      properties: { sessionExpiryInterval: expirySeconds, receiveMaximum: 1 },
      will: will && {
        topic: will.message.topic,
        payload: will.message.payload,
        qos: will.message.qos,
        retain: will.message.retain,
        properties: { willDelayInterval: will.delaySeconds },
      },
    });
    return sessionPresent;
  }

  deliverTo(onDelivery: (delivery: Delivery) => void): void {
    this.onDelivery = onDelivery;
    for (const delivery of this.early.splice(0)) onDelivery(delivery);
  }

  /** Returns false if the broker has stopped reading. */
  send(packet: Packet): boolean {
    if (this.ending) throw this.ending;
    return this.stream.push(mqttPacket.generate(packet, MQTT_5));
  }

  /** For a packet that has no answer: resolves when the broker could take another. */
  async tell(packet: Packet): Promise<void> {
    if (!this.send(packet)) await this.wait('room');
  }

  async ask<Command extends Packet['cmd']>(command: Command, packet: Packet): Promise<Answer<Command>> {
    // The broker never answers within the call: it writes at the end of the turn.
    this.send(packet);
    return (await this.wait(`${command} ${packet.messageId ?? ''}`)) as Answer<Command>;
  }

  /** Disconnects, after all that was sent before. Resolves when Redis knows. */
  async leave({ keepsWill }: { keepsWill: boolean }): Promise<void> {
    const { session } = this;
    const reasonCode = keepsWill ? Reason.disconnectWithWill : Reason.normalDisconnection;
    this.send({ cmd: 'disconnect', reasonCode });
    const ending = await this.closed;
    // The broker gives a reason only when it ends the connection itself, and then the will stands.
    if (ending.reasonCode !== undefined && !keepsWill) throw ending;
    await session.detached();
  }

  /** Ends the connection without DISCONNECT, so that the will falls due. Safe to repeat. */
  cut(reasonCode?: number): void {
    if (this.ending) return;
    this.ending = new LinkClosed(reasonCode);
    this.stream.push(null);
    for (const { reject } of this.awaited.values()) reject(this.ending);
    this.awaited.clear();
    this.onClosed(this.ending);
  }

  private wait(key: string): Promise<Packet | undefined> {
    if (this.ending) throw this.ending;
    return new Promise((resolve, reject) => this.awaited.set(key, { resolve, reject }));
  }

  private resolve(key: string, packet?: Packet): boolean {
    this.awaited.get(key)?.resolve(packet);
    return this.awaited.delete(key);
  }

  private receive(packet: Packet): void {
    if (this.ending) return;
    if (packet.cmd === 'disconnect' || (packet.cmd === 'connack' && packet.reasonCode)) {
      this.cut(packet.reasonCode);
      return;
    }
    if (this.resolve(`${packet.cmd} ${packet.messageId ?? ''}`, packet)) return;
    if (packet.cmd === 'publish' || packet.cmd === 'pubrel') this.onDelivery(packet);
  }
}
