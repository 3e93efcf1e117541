import { isUtf8 } from 'node:buffer';
import { forbidden, malformed, ProtocolError, Reason } from './reason.js';
import { topicProblem } from './topics.js';
import { MAX_VARINT_BYTES, readUint16 } from './wire.js';

const SPACE = 0x20;
const HASH = 0x23;
const PLUS = 0x2b;
const TILDE = 0x7e;

/**
 * Reads the fields of one packet (§1.5) and never goes past its end.
 * Each method takes the field's name, for the ProtocolError that it throws if the field is bad.
 */
export class Cursor {
  readonly bytes: Buffer;
  readonly end: number;
  at: number;

  constructor(bytes: Buffer, start: number, end: number) {
    this.bytes = bytes;
    this.at = start;
    this.end = end;
  }

  get done(): boolean {
    return this.at === this.end;
  }

  /** Steps over `count` bytes and returns where they start. */
  skip(count: number, field: string): number {
    const start = this.at;
    if (count > this.end - start) throw malformed(`the ${field} is cut short`);
    this.at = start + count;
    return start;
  }

  byte(field: string): number {
    return this.bytes[this.skip(1, field)] ?? 0;
  }

  uint16(field: string): number {
    return readUint16(this.bytes, this.skip(2, field));
  }

  uint32(field: string): number {
    return this.bytes.readUInt32BE(this.skip(4, field));
  }

  varint(field: string): number {
    let value = 0;
    for (let i = 0; i < MAX_VARINT_BYTES; i++) {
      const byte = this.byte(field);
      // [MQTT-1.5.5-1]
      if (byte === 0 && i > 0) throw malformed(`the ${field} is not in its shortest form`);
      value |= (byte & 0x7f) << (7 * i);
      if (byte < 0x80) return value;
    }
    throw malformed(`the ${field} is longer than ${MAX_VARINT_BYTES} bytes`);
  }

  packetId(): number {
    const id = this.uint16('packet identifier');
    // [MQTT-2.2.1-3]
    if (id === 0) throw forbidden('the packet identifier is 0');
    return id;
  }

  /** Steps over length-prefixed bytes (§1.5.6) and returns where their content starts. */
  skipBinary(field: string): number {
    return this.skip(this.uint16(field), field);
  }

  /** A copy, which does not keep the socket's chunk alive. */
  binary(field: string): Buffer {
    const start = this.skipBinary(field);
    return Buffer.from(this.bytes.subarray(start, this.at));
  }

  /** Checks a string without decoding it, and returns where its content starts. */
  skipString(field: string): number {
    const start = this.skipBinary(field);
    if (!this.#isPlainAscii(start)) this.#checkUtf8(start, field);
    return start;
  }

  string(field: string): string {
    const start = this.skipString(field);
    return this.bytes.toString('utf8', start, this.at);
  }

  /** Checks a topic name, which may be empty, and returns where its content starts. */
  skipTopic(field: string): number {
    const start = this.skipBinary(field);
    if (this.#isPlainAscii(start)) return start;
    this.#checkUtf8(start, field);
    // [MQTT-3.3.2-2], [MQTT-3.3.2-14], §1.5.4
    const problem = topicProblem(this.bytes.toString('utf8', start, this.at));
    if (problem !== undefined) throw new ProtocolError(Reason.topicNameInvalid, `the ${field} ${problem}`);
    return start;
  }

  /** As `skipTopic`, where no alias can stand in for the name. */
  skipRequiredTopic(field: string): number {
    const start = this.skipTopic(field);
    // [MQTT-4.7.3-1]
    if (start === this.at) throw new ProtocolError(Reason.topicNameInvalid, `the ${field} is empty`);
    return start;
  }

  /** Printable ASCII without wildcards is a valid string and a valid topic, and is the usual case. */
  #isPlainAscii(start: number): boolean {
    const { bytes, at: end } = this;
    for (let i = start; i < end; i++) {
      const byte = bytes[i] ?? 0;
      if (byte < SPACE || byte > TILDE || byte === HASH || byte === PLUS) return false;
    }
    return true;
  }

  #checkUtf8(start: number, field: string): void {
    const content = this.bytes.subarray(start, this.at);
    // [MQTT-1.5.4-1], which also rules out encoded surrogates
    if (!isUtf8(content)) throw malformed(`the ${field} is not valid UTF-8`);
    // [MQTT-1.5.4-2]
    if (content.includes(0)) throw malformed(`the ${field} contains U+0000`);
  }
}
