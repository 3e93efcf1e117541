import { once } from 'node:events';
import { createConnection, type Socket } from 'node:net';
import {
  generate,
  type IConnackPacket,
  type IConnectPacket,
  type IPublishPacket,
  type ISubackPacket,
  type Packet,
  parser,
  type QoS,
} from 'mqtt-packet';
import type { Listener } from './client.js';
import { Inbox } from './inbox.js';
import { type Message, toMessage } from './message.js';
import { uniqueName } from './names.js';
import { releaseLater } from './scope.js';
import { within } from './waiting.js';

const MAX_PACKET_ID = 65_535;

/** A client that does nothing by itself: it sends what it is told to and acknowledges only when asked. */
export class RawClient {
  readonly packets = new Inbox<Packet>();
  readonly #socket: Socket;
  readonly #version: number;
  readonly #closed: Promise<void>;
  #lastId = 0;

  constructor(socket: Socket, protocolVersion: number) {
    this.#socket = socket;
    this.#version = protocolVersion;
    const decoder = parser({ protocolVersion });
    decoder.on('packet', (packet) => this.packets.push(packet));
    socket.on('data', (bytes) => decoder.parse(bytes));
    socket.on('error', (error) => this.packets.close(`The connection broke (${error.message})`));
    this.#closed = new Promise((resolve) => {
      socket.once('close', () => {
        this.packets.close('The connection closed');
        resolve();
      });
    });
    releaseLater(() => this.drop());
  }

  /** Whether the other side has yet to take some of what was sent. */
  get isBlocked(): boolean {
    return this.#socket.writableLength > 0;
  }

  /** Sends packets or bytes in one write. */
  send(...items: (Packet | Uint8Array)[]): void {
    const options = { protocolVersion: this.#version };
    this.#socket.write(
      Buffer.concat(items.map((item) => (item instanceof Uint8Array ? item : generate(item, options)))),
    );
  }

  /** The next packet, which must be of this type. */
  async next<Type extends Packet['cmd']>(type: Type): Promise<Extract<Packet, { cmd: Type }>> {
    const packet = await this.packets.next();
    if (packet.cmd !== type) throw new Error(`Expected ${type} but got ${JSON.stringify(packet)}`);
    return packet as Extract<Packet, { cmd: Type }>;
  }

  /** The next packet, which must be a PUBLISH. */
  async message(): Promise<Message> {
    return toMessage(await this.next('publish'));
  }

  connect(fields: Partial<IConnectPacket> = {}): Promise<IConnackPacket> {
    const protocolVersion = this.#version as IConnectPacket['protocolVersion'];
    this.send({ cmd: 'connect', protocolVersion, clientId: uniqueName('raw'), keepalive: 0, ...fields });
    return this.next('connack');
  }

  /** Returns the SUBACK. Messages that came ahead of it, as MQTT allows, stay to be read. */
  async subscribe(filter: string, qos: QoS = 1): Promise<ISubackPacket> {
    this.send({ cmd: 'subscribe', messageId: this.#nextId(), subscriptions: [{ topic: filter, qos }] });
    return (await this.packets.pick((packet) => packet.cmd === 'suback')) as ISubackPacket;
  }

  /** Sends a PUBLISH, at QoS 1 unless told otherwise, and returns its packet id without waiting. */
  publish(topic: string, payload: string | Buffer, fields: Partial<IPublishPacket> = {}): number {
    const messageId = this.#nextId();
    this.send({ cmd: 'publish', topic, payload, qos: 1, dup: false, retain: false, messageId, ...fields });
    return messageId;
  }

  acknowledge({ packet }: Message, reasonCode = 0): void {
    this.send({ cmd: 'puback', messageId: packet.messageId, reasonCode });
  }

  /** Waits for the other side to close, and returns the packets that were not yet read. */
  async closed(): Promise<readonly Packet[]> {
    await within(this.#closed, () => 'the broker to close the connection');
    return this.packets.waiting;
  }

  /** Leaves with DISCONNECT. */
  async end(): Promise<void> {
    this.send({ cmd: 'disconnect' });
    this.#socket.end();
    await this.closed();
  }

  /** Cuts the connection without DISCONNECT. */
  async drop(): Promise<void> {
    this.#socket.destroy();
    await this.#closed;
  }

  #nextId(): number {
    this.#lastId = (this.#lastId % MAX_PACKET_ID) + 1;
    return this.#lastId;
  }
}

/** Opens a socket and sends nothing. */
export async function openRaw({ port }: Listener, protocolVersion = 5): Promise<RawClient> {
  const socket = createConnection({ host: '127.0.0.1', port, noDelay: true });
  await once(socket, 'connect');
  return new RawClient(socket, protocolVersion);
}

/** Opens a socket and completes CONNECT, which must be accepted. */
export async function connectRaw(node: Listener, fields: Partial<IConnectPacket> = {}): Promise<RawClient> {
  const client = await openRaw(node, fields.protocolVersion);
  const connack = await client.connect(fields);
  if (connack.reasonCode || connack.returnCode) throw new Error(`Refused: ${JSON.stringify(connack)}`);
  return client;
}

/** Connects and subscribes at QoS 1, which must be granted. */
export async function subscribeRaw(
  node: Listener,
  filter: string,
  fields?: Partial<IConnectPacket>,
): Promise<RawClient> {
  const client = await connectRaw(node, fields);
  const suback = await client.subscribe(filter);
  if (suback.granted[0] !== 1) throw new Error(`Subscribing to ${filter} gave ${JSON.stringify(suback)}`);
  return client;
}
