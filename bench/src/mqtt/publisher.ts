import { blankPayload, KEY_LEVEL, writeDigits, writePayload } from '../load/payload.js';
import { Schedule } from '../load/schedule.js';
import { TOPIC_PREFIX, type Workload } from '../workload.js';
import { encode, PUBACK, type Reader, type Wire } from './wire.js';

const MAX_PACKET_ID = 65_535;

export interface Publishing {
  workload: Workload;
  index: number;
  /** Added to every key, so that no run meets the numbers of an earlier one. */
  firstKey: number;
  messages: number;
  window: number;
  onSent(key: number, number: number): void;
}

/** Publishes its share of a run, as far as its window allows. */
export class Publisher implements Reader {
  readonly #schedule: Schedule;
  /** A whole PUBLISH, with blanks. */
  readonly #template: Buffer;
  readonly #keyAt: number;
  readonly #qos: 0 | 1;
  #left: number;
  #lastId = 0;
  #inFlight = 0;

  constructor(
    readonly wire: Wire,
    private readonly how: Publishing,
    /** Called when acknowledgements have made room. */
    readonly drained: () => void,
  ) {
    if (wire.receiveMaximum < how.window) {
      throw new Error(
        `The broker allows ${wire.receiveMaximum} publishes in flight. Lower --publish-window.`,
      );
    }
    const { workload, index } = how;
    this.#schedule = new Schedule(workload, index);
    this.#left = how.messages;
    this.#qos = workload.shape === 'fan-out' ? 0 : 1;
    const [topic, payload] = [`${TOPIC_PREFIX}${index}/${KEY_LEVEL}`, blankPayload(workload.payloadBytes)];
    const fields = { topic, payload, qos: this.#qos, messageId: 1, dup: false, retain: false };
    this.#template = encode({ cmd: 'publish', ...fields }, wire.version);
    this.#keyAt = this.#template.indexOf(KEY_LEVEL);
  }

  get inFlight(): number {
    return this.#inFlight;
  }

  /** Sends up to `limit` messages in one write, and returns how many. */
  send(limit: number): number {
    const { window, workload, firstKey, onSent } = this.how;
    const count = Math.min(limit, window - this.#inFlight, this.#left);
    if (count <= 0) return 0;
    const [template, schedule] = [this.#template, this.#schedule];
    const bytes = Buffer.allocUnsafe(count * template.length).fill(template);
    for (let start = 0; start < bytes.length; start += template.length) {
      schedule.advance();
      const { key, number } = schedule;
      writeDigits(bytes, start + this.#keyAt, firstKey + key);
      this.#lastId = (this.#lastId % MAX_PACKET_ID) + 1;
      if (this.#qos > 0) bytes.writeUInt16BE(this.#lastId, start + this.#keyAt + KEY_LEVEL.length);
      writePayload(bytes, start + template.length - workload.payloadBytes, firstKey + key, number);
      onSent(key, number);
    }
    this.#left -= count;
    this.#inFlight += count * this.#qos;
    this.wire.socket.write(bytes);
    return count;
  }

  packet(header: number, bytes: Buffer, start: number, end: number): void {
    const refused = end - start > 2 && bytes.readUInt8(start + 2) >= 0x80;
    if (header >> 4 !== PUBACK || refused) {
      throw new Error(`A publisher got packet type ${header >> 4}: ${bytes.toString('hex', start, end)}`);
    }
    this.#inFlight--;
  }
}
