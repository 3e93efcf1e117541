import type { Outbox, Publisher, Stage } from '../load/clients.js';
import { blankPayload, KEY_LEVEL, writeDigits, writePayload } from '../load/payload.js';
import { blankTopic, branchDigits, branchesOf } from './topics.js';
import { encode, type Listener, type Version, Wire } from './wire.js';

const PUBACK = 4;
const MAX_PACKET_ID = 65_535;
/** Only this much of a packet is made anew. The rest is padding, which every write shares. */
const COPIED_BYTES = 512;

export class MqttPublisher implements Publisher, Listener {
  readonly #wire: Wire;
  /** The start of a PUBLISH, with blanks. */
  readonly #head: Buffer;
  readonly #tail: Buffer;
  readonly #keyAt: number;
  readonly #payloadAt: number;
  readonly #qos: 0 | 1;
  #lastId = 0;
  #acknowledged = 0;

  constructor(
    port: number,
    version: Version,
    private readonly outbox: Outbox,
    private readonly stage: Stage,
  ) {
    const { workload } = stage;
    this.#wire = new Wire(port, version, this);
    this.#qos = workload.delivery === 'fan-out' ? 0 : 1;
    const [topic, payload] = [blankTopic(workload), blankPayload(workload.payloadBytes)];
    const fields = { topic, payload, qos: this.#qos, messageId: 1, dup: false, retain: false };
    const packet = encode({ cmd: 'publish', ...fields }, version);
    this.#head = packet.subarray(0, COPIED_BYTES);
    this.#tail = packet.subarray(COPIED_BYTES);
    this.#keyAt = packet.indexOf(topic) + topic.length - KEY_LEVEL.length;
    this.#payloadAt = packet.length - payload.length;
  }

  async open(): Promise<this> {
    const { receiveMaximum } = await this.#wire.open();
    if (receiveMaximum >= this.stage.windows.publish) return this;
    throw new Error(`The broker allows ${receiveMaximum} publishes in flight. Lower --publish-window.`);
  }

  send(count: number): void {
    const { socket } = this.#wire;
    const heads = this.#nextHeads(count);
    if (this.#tail.length === 0) socket.write(heads);
    else {
      socket.cork();
      for (let start = 0; start < heads.length; start += COPIED_BYTES) {
        socket.write(heads.subarray(start, start + COPIED_BYTES));
        socket.write(this.#tail);
      }
      socket.uncork();
    }
    if (this.#qos === 0) this.outbox.acknowledged(count);
  }

  #nextHeads(count: number): Buffer {
    const [head, { outbox, stage }] = [this.#head, this];
    const [branches, digits] = [branchesOf(stage.workload), branchDigits(stage.workload)];
    const bytes = Buffer.allocUnsafe(count * head.length);
    for (let start = 0; start < bytes.length; start += head.length) {
      outbox.advance();
      const keyAt = start + this.#keyAt;
      bytes.set(head, start);
      writeDigits(bytes, keyAt - 1 - digits, outbox.key % branches, digits);
      writeDigits(bytes, keyAt, outbox.key);
      this.#lastId = (this.#lastId % MAX_PACKET_ID) + 1;
      if (this.#qos > 0) bytes.writeUInt16BE(this.#lastId, keyAt + KEY_LEVEL.length);
      writePayload(bytes, start + this.#payloadAt, outbox.key, outbox.number);
    }
    return bytes;
  }

  packet(header: number, bytes: Buffer, start: number, end: number): void {
    const refused = end - start > 2 && bytes.readUInt8(start + 2) >= 0x80;
    if (header >> 4 !== PUBACK || refused) {
      throw new Error(`A publisher got packet type ${header >> 4}: ${bytes.toString('hex', start, end)}`);
    }
    this.#acknowledged++;
  }

  drained(): void {
    if (this.#acknowledged > 0) this.outbox.acknowledged(this.#acknowledged);
    this.#acknowledged = 0;
  }

  fail(error: unknown): void {
    this.stage.fail(error);
  }

  close(): Promise<void> {
    return this.#wire.close();
  }
}
