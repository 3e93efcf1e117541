import type { Outbox, Publisher, Stage } from '../load/clients.js';
import { blankPayload, KEY_LEVEL, writeDigits, writePayload } from '../load/payload.js';
import { Template } from '../load/template.js';
import { blankTopic, branchDigits, branchesOf } from './topics.js';
import { encode, type Listener, type Version, Wire } from './wire.js';

const PUBACK = 4;
const MAX_PACKET_ID = 65_535;

export class MqttPublisher implements Publisher, Listener {
  readonly #wire: Wire;
  readonly #template: Template;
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
    const keyAt = packet.indexOf(topic) + topic.length - KEY_LEVEL.length;
    const [branches, digits] = [branchesOf(workload), branchDigits(workload)];
    this.#template = new Template(packet, (bytes, start) => {
      outbox.advance();
      writeDigits(bytes, start + keyAt - '/'.length - digits, outbox.key % branches, digits);
      writeDigits(bytes, start + keyAt, outbox.key);
      this.#lastId = (this.#lastId % MAX_PACKET_ID) + 1;
      if (this.#qos > 0) bytes.writeUInt16BE(this.#lastId, start + keyAt + KEY_LEVEL.length);
      writePayload(bytes, start + packet.length - payload.length, outbox.key, outbox.number);
    });
  }

  async open(): Promise<this> {
    const { receiveMaximum } = await this.#wire.open();
    if (receiveMaximum >= this.stage.windows.publish) return this;
    throw new Error(`The broker allows ${receiveMaximum} publishes in flight. Lower --publish-window.`);
  }

  send(count: number): void {
    this.#template.write(this.#wire.socket, count);
    if (this.#qos === 0) this.outbox.acknowledged(count);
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
