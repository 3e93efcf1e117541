// Just enough MQTT, as raw bytes. A full client costs more per message than the brokers being measured.
import { once } from 'node:events';
import type { Socket } from 'node:net';
import { uniqueName, within } from '@seriatim/testkit';
import { generate, type Packet, parser } from 'mqtt-packet';
import { openSocket } from '../load/socket.js';
import { Framer, type Reader } from './framer.js';

const SESSION_SECONDS = 3600;
const [CONNACK, SUBACK] = [2, 9];

/** 4 is MQTT 3.1.1. */
export type Version = 4 | 5;

export function encode(packet: Packet, protocolVersion: Version = 5): Buffer {
  return generate(packet, { protocolVersion });
}

export interface Opening {
  filters?: string[];
  qos?: 0 | 1;
  window?: number;
  /** The client id of a persistent session. */
  session?: string;
}

/** Is told of all that follows the handshake. */
export interface Listener extends Reader {
  fail(error: unknown): void;
}

const IDLE: Listener = { packet() {}, drained() {}, fail() {} };

/** One connection. */
export class Wire implements Reader {
  readonly socket: Socket;
  /** How many unacknowledged publishes the broker allows. */
  receiveMaximum = 65_535;
  #question: { answer(packet: Packet): void; fail(error: unknown): void } | undefined;

  constructor(
    port: number,
    readonly version: Version = 5,
    private readonly listener = IDLE,
  ) {
    const framer = new Framer();
    this.socket = openSocket(
      port,
      (chunk) => framer.read(chunk, this),
      (error) => (this.#question ?? listener).fail(error),
    );
  }

  /** Connects, and subscribes to any filters. */
  async open({ filters = [], qos = 1, window, session }: Opening = {}): Promise<this> {
    const connack = await this.#ask({
      cmd: 'connect',
      protocolVersion: this.version,
      keepalive: 0,
      clientId: session ?? uniqueName('load'),
      clean: !session,
      properties: {
        ...(window && { receiveMaximum: window }),
        sessionExpiryInterval: session ? SESSION_SECONDS : 0,
      },
    });
    if (connack.cmd !== 'connack' || connack.reasonCode || connack.returnCode)
      throw refused('CONNECT', connack);
    this.receiveMaximum = connack.properties?.receiveMaximum ?? this.receiveMaximum;
    if (filters.length === 0) return this;
    const subscriptions = filters.map((topic) => ({ topic, qos }));
    const suback = await this.#ask({ cmd: 'subscribe', messageId: 1, subscriptions });
    if (suback.cmd !== 'suback' || suback.granted.some((granted) => granted !== qos))
      throw refused('SUBSCRIBE', suback);
    return this;
  }

  async close(): Promise<void> {
    this.socket.end(encode({ cmd: 'disconnect' }, this.version));
    await within(once(this.socket, 'close'), () => 'the broker to close after DISCONNECT');
  }

  packet(header: number, bytes: Buffer, start: number, end: number): void {
    if (this.#question && (header >> 4 === CONNACK || header >> 4 === SUBACK)) {
      this.#question.answer(decode(header, bytes.subarray(start, end), this.version));
    } else this.listener.packet(header, bytes, start, end);
  }

  drained(): void {
    this.listener.drained();
  }

  #ask(packet: Packet): Promise<Packet> {
    this.socket.write(encode(packet, this.version));
    const answered = new Promise<Packet>((answer, fail) => {
      this.#question = { answer, fail };
    });
    return within(answered, () => `an answer to ${packet.cmd}`).finally(() => {
      this.#question = undefined;
    });
  }
}

function decode(header: number, body: Buffer, protocolVersion: Version): Packet {
  const length = body.length < 0x80 ? [body.length] : [0x80 | (body.length & 0x7f), body.length >> 7];
  let decoded: Packet | undefined;
  parser({ protocolVersion })
    .on('packet', (packet) => {
      decoded = packet;
    })
    .parse(Buffer.concat([Buffer.of(header, ...length), body]));
  if (!decoded) throw new Error(`The broker's answer is incomplete: ${body.toString('hex')}`);
  return decoded;
}

function refused(what: string, answer: Packet): Error {
  return new Error(`The broker answered ${what} with ${JSON.stringify(answer)}`);
}
