// Just enough MQTT, as raw bytes. A full client costs more per message than the brokers being measured.
import { once } from 'node:events';
import { createConnection, type Socket } from 'node:net';
import { releaseLater, uniqueName, within } from '@seriatim/testkit';
import { generate, type Packet, parser } from 'mqtt-packet';

export const PUBLISH = 3;
export const PUBACK = 4;
const PUBACK_BYTES = 4;
const SESSION_SECONDS = 3600;

/** 4 is MQTT 3.1.1. */
export type Version = 4 | 5;

export interface Reader {
  /** One packet. Its body is `bytes` from `start` up to `end`. */
  packet(header: number, bytes: Buffer, start: number, end: number): void;
  /** The packets of one read have all been given. */
  drained(): void;
}

/** Cuts a stream of bytes into packets. */
export class Framer {
  #rest: Buffer = Buffer.alloc(0);

  read(chunk: Buffer, reader: Reader): void {
    const bytes = this.#rest.length > 0 ? Buffer.concat([this.#rest, chunk]) : chunk;
    let offset = 0;
    for (;;) {
      const start = afterLength(bytes, offset + 1);
      if (start > bytes.length) break;
      const end = start + readLength(bytes, offset + 1);
      if (end > bytes.length) break;
      reader.packet(bytes[offset] ?? 0, bytes, start, end);
      offset = end;
    }
    this.#rest = bytes.subarray(offset);
    reader.drained();
  }
}

/** Where the variable-length integer at `offset` ends. Past the buffer if it is incomplete. */
function afterLength(bytes: Buffer, offset: number): number {
  let position = offset;
  while ((bytes[position] ?? 0) >= 0x80) position++;
  return position + 1;
}

function readLength(bytes: Buffer, offset: number): number {
  const byte = bytes[offset] ?? 0;
  return byte < 0x80 ? byte : (byte & 0x7f) + 128 * readLength(bytes, offset + 1);
}

export function encodePubacks(packetIds: readonly number[]): Buffer {
  const bytes = Buffer.allocUnsafe(packetIds.length * PUBACK_BYTES);
  for (const [index, id] of packetIds.entries()) bytes.writeUInt32BE(0x4002_0000 + id, index * PUBACK_BYTES);
  return bytes;
}

export function encode(packet: Packet, protocolVersion: Version = 5): Buffer {
  return generate(packet, { protocolVersion });
}

export interface Wire {
  /** Paused, with whatever followed the handshake still to be read. */
  socket: Socket;
  version: Version;
  /** How many unacknowledged publishes the broker allows. */
  receiveMaximum: number;
}

interface Opening {
  version?: Version;
  filters?: string[];
  qos?: 0 | 1;
  window?: number;
  /** The client id of a persistent session. */
  session?: string;
}

/** Connects, and subscribes to any filters. */
export async function openWire(port: number, opening: Opening = {}): Promise<Wire> {
  const { version = 5, filters = [], qos = 1, window, session } = opening;
  const socket = createConnection({ host: '127.0.0.1', port, noDelay: true });
  releaseLater(async () => socket.destroy());
  await once(socket, 'connect');
  const properties = {
    ...(window && { receiveMaximum: window }),
    sessionExpiryInterval: session ? SESSION_SECONDS : 0,
  };
  const identity = { clientId: session ?? uniqueName('load'), clean: !session };
  const connack = await ask(socket, version, {
    cmd: 'connect',
    protocolVersion: version,
    keepalive: 0,
    ...identity,
    properties,
  });
  if (connack.cmd !== 'connack' || connack.reasonCode || connack.returnCode)
    throw refused('CONNECT', connack);
  if (filters.length > 0) {
    const subscriptions = filters.map((topic) => ({ topic, qos }));
    const suback = await ask(socket, version, { cmd: 'subscribe', messageId: 1, subscriptions });
    if (suback.cmd !== 'suback' || suback.granted.some((granted) => granted !== qos))
      throw refused('SUBSCRIBE', suback);
  }
  return { socket, version, receiveMaximum: connack.properties?.receiveMaximum ?? 65_535 };
}

export async function closeWire({ socket, version }: Wire): Promise<void> {
  socket.end(encode({ cmd: 'disconnect' }, version)).resume();
  await within(once(socket, 'close'), () => 'the broker to close after DISCONNECT');
}

/** Reads exactly one packet in answer. */
async function ask(socket: Socket, version: Version, packet: Packet): Promise<Packet> {
  socket.write(encode(packet, version));
  let bytes = Buffer.alloc(0);
  const end = () => afterLength(bytes, 1) + readLength(bytes, 1);
  while (end() > bytes.length) {
    const [chunk] = await within(once(socket.resume(), 'data'), () => `an answer to ${packet.cmd}`);
    socket.pause();
    bytes = Buffer.concat([bytes, chunk]);
  }
  socket.unshift(bytes.subarray(end()));
  const decoder = parser({ protocolVersion: version });
  const decoded = once(decoder, 'packet');
  decoder.parse(bytes.subarray(0, end()));
  return (await decoded)[0];
}

function refused(what: string, answer: Packet): Error {
  return new Error(`The broker answered ${what} with ${JSON.stringify(answer)}`);
}
