import { encodePubacks, PUBLISH, type Reader, type Wire } from './wire.js';

const QOS_BITS = 0b0110;
const QOS_1 = 0b0010;

/** Reports each delivery, and acknowledges those of one read in one write. */
export class Consumer implements Reader {
  #packetIds: number[] = [];

  constructor(
    readonly wire: Wire,
    readonly payloadBytes: number,
    readonly onMessage: (keyIndex: number, number: number) => void,
    readonly onAcknowledged: () => void,
  ) {}

  packet(header: number, bytes: Buffer, start: number, end: number): void {
    if (header >> 4 !== PUBLISH || (header & QOS_BITS) !== QOS_1) {
      throw new Error(`A consumer got header 0x${header.toString(16)}: ${bytes.toString('hex', start, end)}`);
    }
    this.#packetIds.push(bytes.readUInt16BE(start + 2 + bytes.readUInt16BE(start)));
    const payload = end - this.payloadBytes;
    this.onMessage(bytes.readUInt32BE(payload), bytes.readUInt32BE(payload + 4));
  }

  drained(): void {
    if (this.#packetIds.length === 0) return;
    this.wire.socket.write(encodePubacks(this.#packetIds));
    this.#packetIds = [];
    this.onAcknowledged();
  }
}
