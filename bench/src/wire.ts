// Just enough MQTT 5, as raw bytes. A full client costs more per message than the brokers being measured.
import { once } from 'node:events';
import { createConnection, type Socket } from 'node:net';
import { releaseLater, uniqueName, within } from '@seriatim/testkit';
import { generate, type IConnackPacket, type Packet, parser } from 'mqtt-packet';

export const PUBLISH = 3;
export const PUBACK = 4;
const PUBACK_BYTES = 4;
const MQTT_5 = { protocolVersion: 5 } as const;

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

export function encode(packet: Packet): Buffer {
  return generate(packet, MQTT_5);
}

export interface Wire {
  socket: Socket;
  /** How many unacknowledged publishes the broker allows. */
  receiveMaximum: number;
}

/** Connects, and subscribes at QoS 1 if given a filter. Nothing may be published until this returns. */
export async function openWire(port: number, consuming?: { filter: string; window: number }): Promise<Wire> {
  const socket = createConnection({ host: '127.0.0.1', port, noDelay: true });
  releaseLater(async () => socket.destroy());
  await once(socket, 'connect');
  const properties = consuming && { receiveMaximum: consuming.window };
  const clientId = uniqueName('load');
  const connack = await ask(socket, { cmd: 'connect', ...MQTT_5, clientId, keepalive: 0, properties });
  if (connack.cmd !== 'connack' || connack.reasonCode) throw refused('CONNECT', connack);
  if (consuming) {
    const subscriptions = [{ topic: consuming.filter, qos: 1 as const }];
    const suback = await ask(socket, { cmd: 'subscribe', messageId: 1, subscriptions });
    if (suback.cmd !== 'suback' || suback.granted[0] !== 1) throw refused('SUBSCRIBE', suback);
  }
  return { socket, receiveMaximum: receiveMaximumOf(connack) };
}

export async function closeWire({ socket }: Wire): Promise<void> {
  socket.end(encode({ cmd: 'disconnect' }));
  await within(once(socket, 'close'), () => 'the broker to close after DISCONNECT');
}

function receiveMaximumOf(connack: IConnackPacket): number {
  return connack.properties?.receiveMaximum ?? 65_535;
}

async function ask(socket: Socket, packet: Packet): Promise<Packet> {
  const decoder = parser(MQTT_5);
  const decode = (bytes: Buffer) => decoder.parse(bytes);
  socket.on('data', decode).write(encode(packet));
  const [answer] = await within(once(decoder, 'packet'), () => `an answer to ${packet.cmd}`);
  socket.off('data', decode);
  return answer;
}

function refused(what: string, answer: Packet): Error {
  return new Error(`The broker answered ${what} with ${JSON.stringify(answer)}`);
}
