import { encode, PUBACK, type Reader, type Wire } from './wire.js';
import { TOPIC_PREFIX } from './workload.js';

const MAX_PACKET_ID = 65_535;
// A PUBLISH ends with its packet id, an empty property list and the payload.
const ID_TO_PAYLOAD_BYTES = 3;

interface Key {
  name: string;
  /** A whole PUBLISH. The payload starts with the key's index and the message's number, four bytes each. */
  packet: Buffer;
  sent: number;
}

/** Publishes to its keys in turn, as far as its window allows. */
export class Publisher implements Reader {
  readonly #keys: Key[];
  #turn = 0;
  #lastId = 0;
  #inFlight = 0;

  constructor(
    readonly wire: Wire,
    keyIndexes: readonly number[],
    readonly payloadBytes: number,
    readonly window: number,
    /** Called when acknowledgements have made room. */
    readonly drained: () => void,
  ) {
    if (wire.receiveMaximum < window) {
      throw new Error(
        `The broker allows ${wire.receiveMaximum} publishes in flight. Lower --publish-window.`,
      );
    }
    this.#keys = keyIndexes.map((index) => {
      const name = TOPIC_PREFIX + index;
      const payload = Buffer.alloc(payloadBytes, 'x');
      payload.writeUInt32BE(index);
      const fields = { topic: name, payload, qos: 1, messageId: 1, dup: false, retain: false } as const;
      return { name, packet: encode({ cmd: 'publish', ...fields }), sent: 0 };
    });
  }

  get inFlight(): number {
    return this.#inFlight;
  }

  /** Sends up to `limit` messages in one write, and returns how many. */
  send(limit: number, onSent: (key: string, number: number) => void): number {
    const count = Math.min(limit, this.window - this.#inFlight);
    const longest = this.#keys.at(-1)?.packet.length ?? 0;
    if (count <= 0) return 0;
    const bytes = Buffer.allocUnsafe(count * longest);
    let end = 0;
    for (let index = 0; index < count; index++) {
      const key = this.#keys[this.#turn++ % this.#keys.length] as Key;
      bytes.set(key.packet, end);
      end += key.packet.length;
      const payload = end - this.payloadBytes;
      this.#lastId = (this.#lastId % MAX_PACKET_ID) + 1;
      bytes.writeUInt16BE(this.#lastId, payload - ID_TO_PAYLOAD_BYTES);
      bytes.writeUInt32BE(++key.sent, payload + 4);
      onSent(key.name, key.sent);
    }
    this.#inFlight += count;
    this.wire.socket.write(bytes.subarray(0, end));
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
