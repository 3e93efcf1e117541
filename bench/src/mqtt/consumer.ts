import { keyAt, numberAt } from '../load/payload.js';
import type { Workload } from '../workload.js';
import { encodePubacks, PUBLISH, type Reader, type Wire } from './wire.js';

const QOS_BITS = 0b0110;
const QOS_1 = 0b0010;

/** Reports each delivery, and acknowledges those of one read in one write. */
export class Consumer implements Reader {
  readonly #qosBits: number;
  #packetIds: number[] = [];

  constructor(
    readonly wire: Wire,
    readonly workload: Workload,
    readonly onMessage: (key: number, number: number) => void,
    readonly onRead: () => void,
  ) {
    this.#qosBits = workload.shape === 'fan-out' ? 0 : QOS_1;
  }

  packet(header: number, bytes: Buffer, start: number, end: number): void {
    if (header >> 4 !== PUBLISH || (header & QOS_BITS) !== this.#qosBits) {
      throw new Error(`A consumer got header 0x${header.toString(16)}: ${bytes.toString('hex', start, end)}`);
    }
    if (this.#qosBits) this.#packetIds.push(bytes.readUInt16BE(start + 2 + bytes.readUInt16BE(start)));
    const payload = end - this.workload.payloadBytes;
    this.onMessage(keyAt(bytes, payload), numberAt(bytes, payload));
  }

  drained(): void {
    if (this.#packetIds.length > 0) this.wire.socket.write(encodePubacks(this.#packetIds));
    this.#packetIds = [];
    this.onRead();
  }
}
