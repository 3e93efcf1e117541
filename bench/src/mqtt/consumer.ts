import type { Client, Stage } from '../load/clients.js';
import { keyAt, numberAt } from '../load/payload.js';
import { type Listener, type Opening, type Version, Wire } from './wire.js';

const PUBLISH = 3;
const QOS_BITS = 0b0110;
const QOS_1 = 0b0010;
const PUBACK_BYTES = 4;
const PUBACK_WITHOUT_ID = 0x4002_0000;

/** Reports each delivery, and acknowledges those of one read in one write. */
export class MqttConsumer implements Client, Listener {
  readonly #wire: Wire;
  readonly #qosBits: number;
  #packetIds: number[] = [];

  constructor(
    port: number,
    version: Version,
    private readonly index: number,
    private readonly stage: Stage,
  ) {
    this.#wire = new Wire(port, version, this);
    this.#qosBits = stage.workload.delivery === 'fan-out' ? 0 : QOS_1;
  }

  async open(subscription: Pick<Opening, 'filters' | 'session'>): Promise<this> {
    await this.#wire.open({
      ...subscription,
      qos: this.#qosBits ? 1 : 0,
      window: this.stage.windows.consume,
    });
    return this;
  }

  packet(header: number, bytes: Buffer, start: number, end: number): void {
    if (header >> 4 !== PUBLISH || (header & QOS_BITS) !== this.#qosBits) {
      throw new Error(`A consumer got header 0x${header.toString(16)}: ${bytes.toString('hex', start, end)}`);
    }
    if (this.#qosBits) this.#packetIds.push(bytes.readUInt16BE(start + 2 + bytes.readUInt16BE(start)));
    const payload = end - this.stage.workload.payloadBytes;
    this.stage.received(keyAt(bytes, payload), numberAt(bytes, payload), this.index);
  }

  drained(): void {
    if (this.#packetIds.length === 0 || this.#wire.socket.writableEnded) return;
    const bytes = Buffer.allocUnsafe(this.#packetIds.length * PUBACK_BYTES);
    let offset = 0;
    for (const id of this.#packetIds) offset = bytes.writeUInt32BE(PUBACK_WITHOUT_ID + id, offset);
    this.#packetIds = [];
    this.#wire.socket.write(bytes);
  }

  fail(error: unknown): void {
    this.stage.fail(error);
  }

  close(): Promise<void> {
    return this.#wire.close();
  }
}
