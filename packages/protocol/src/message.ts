import { UserPropertyScan } from './user-properties.js';
import { NO_BYTES, readUint16, stringBytes, writeBytes, writeString, writeUint16 } from './wire.js';

// A message's bytes are also its stored form, so this layout must stay readable. Numbers are big-endian.
//
//   2 bytes  topic length     Lua reads the topic, so these two always come first
//   n bytes  topic, UTF-8
//   1 byte   flags            bits 0-1 QoS, 2 retain, 3 has expiry, 4 has properties; the rest are 0
//   4 bytes  expiry, seconds  only with bit 3
//   4 bytes  property length  only with bit 4
//   n bytes  properties       as on the wire (§2.2.2.2), in the publisher's order
//   the rest payload
const QOS = 0b0_0011;
const RETAIN = 0b0_0100;
const HAS_EXPIRY = 0b0_1000;
const HAS_PROPERTIES = 0b1_0000;
const KNOWN_FLAGS = QOS | RETAIN | HAS_EXPIRY | HAS_PROPERTIES;

export type QoS = 0 | 1 | 2;

export interface MessageFields {
  topic: string;
  payload: Buffer;
  qos: QoS;
  retain: boolean;
  /** Valid raw properties, without a length, topic alias, subscription identifier or message expiry. */
  properties?: Buffer;
  expirySeconds?: number;
}

/** A stretch of a buffer. It is cheaper to make than a view. */
export interface Span {
  bytes: Buffer;
  start: number;
  end: number;
}

/** The bytes that were stored are not those of a message. */
export class DamagedMessage extends RangeError {
  override readonly name = 'DamagedMessage';
}

/** An immutable application message in one buffer. */
export class Message {
  readonly bytes: Buffer;
  /** Offsets into `bytes`, which let a writer copy the parts without making views of them. */
  readonly topicEnd: number;
  readonly propertiesStart: number;
  readonly payloadStart: number;
  readonly #flags: number;
  #topic: string | undefined;
  #payload: Buffer | undefined;

  private constructor(bytes: Buffer) {
    const topicEnd = 2 + readUint16(bytes, 0);
    const flags = bytes[topicEnd] ?? 0;
    const start = topicEnd + headerBytes(flags);
    const hasProperties = flags & HAS_PROPERTIES && start <= bytes.length;
    this.bytes = bytes;
    this.topicEnd = topicEnd;
    this.propertiesStart = start;
    this.payloadStart = hasProperties ? start + bytes.readUInt32BE(start - 4) : start;
    this.#flags = flags;
    if (this.payloadStart > bytes.length) throw new DamagedMessage('a stored message is cut short');
    if (flags & ~KNOWN_FLAGS || (flags & QOS) === 3)
      throw new DamagedMessage('a stored message has unknown flags');
  }

  /** Copies the fields. Check a user's topic with `topicProblem` first. */
  static from(fields: MessageFields): Message {
    const { topic, payload, qos, retain, properties = NO_BYTES, expirySeconds } = fields;
    const topicEnd = stringBytes(topic, 'the topic');
    const body = { bytes: payload, start: 0, end: payload.length };
    const bytes = encodeAfterTopic(topicEnd, qos, retain, expirySeconds, properties, body);
    writeString(bytes, 0, topic);
    return new Message(bytes);
  }

  /** Wraps the `bytes` of a message, without copying them. Throws a `DamagedMessage` if they are none. */
  static read(bytes: Buffer, hasSoundProperties = false): Message {
    const message = new Message(bytes);
    if (hasSoundProperties || !(message.#flags & HAS_PROPERTIES)) return message;
    try {
      for (const scan = message.#scan(); scan.advance(); );
    } catch (cause) {
      throw new DamagedMessage('a stored message has broken properties', { cause });
    }
    return message;
  }

  get topic(): string {
    this.#topic ??= this.bytes.toString('utf8', 2, this.topicEnd);
    return this.#topic;
  }

  get payload(): Buffer {
    this.#payload ??= this.bytes.subarray(this.payloadStart);
    return this.#payload;
  }

  /** The raw properties that are forwarded to subscribers. */
  get properties(): Buffer {
    return this.#flags & HAS_PROPERTIES
      ? this.bytes.subarray(this.propertiesStart, this.payloadStart)
      : NO_BYTES;
  }

  get qos(): QoS {
    return (this.#flags & QOS) as QoS;
  }

  get retain(): boolean {
    return (this.#flags & RETAIN) !== 0;
  }

  /** The lifetime that the publisher gave it. The message does not know its own age. */
  get expirySeconds(): number | undefined {
    return this.#flags & HAS_EXPIRY ? this.bytes.readUInt32BE(this.topicEnd + 1) : undefined;
  }

  /** What is left of its lifetime at that age, rounded up: 0 once it has expired [MQTT-3.3.2-5]. */
  secondsLeft(ageMs: number): number | undefined {
    const lifetime = this.expirySeconds;
    if (lifetime === undefined) return undefined;
    // A lifetime of 0 is taken to mean "only to those who are there now".
    return Math.max(0, Math.max(lifetime, 1) - Math.floor(ageMs / 1000));
  }

  get hasProperties(): boolean {
    return (this.#flags & HAS_PROPERTIES) !== 0;
  }

  /** The value of the first user property of that name. */
  userProperty(name: string): string | undefined {
    if (!(this.#flags & HAS_PROPERTIES)) return undefined;
    const scan = this.#scan();
    while (scan.advance()) if (scan.isNamed(name)) return scan.value;
    return undefined;
  }

  userProperties(): [string, string][] {
    return this.#scan().remaining();
  }

  /** Returns this same message if there is nothing to drop. */
  withoutUserProperties(drop: (name: string) => boolean): Message {
    if (!(this.#flags & HAS_PROPERTIES)) return this;
    const kept: Buffer[] = [];
    let from = this.propertiesStart;
    for (const scan = this.#scan(); scan.advance(); ) {
      if (!drop(scan.name)) continue;
      kept.push(this.bytes.subarray(from, scan.start));
      from = scan.end;
    }
    if (kept.length === 0) return this;
    kept.push(this.bytes.subarray(from, this.payloadStart));
    return this.with({ properties: Buffer.concat(kept) });
  }

  /** A copy with some fields changed. `expirySeconds: undefined` removes the expiry. */
  with(changes: Partial<MessageFields>): Message {
    return Message.from({
      topic: changes.topic ?? this.topic,
      payload: changes.payload ?? this.payload,
      qos: changes.qos ?? this.qos,
      retain: changes.retain ?? this.retain,
      properties: changes.properties ?? this.properties,
      expirySeconds: 'expirySeconds' in changes ? changes.expirySeconds : this.expirySeconds,
    });
  }

  #scan(): UserPropertyScan {
    return new UserPropertyScan(this.bytes, this.propertiesStart, this.payloadStart);
  }
}

/** Copies a message out of a packet, without decoding its topic. */
export function copyMessage(
  topic: Span,
  qos: QoS,
  retain: boolean,
  expirySeconds: number | undefined,
  properties: Buffer,
  payload: Span,
): Message {
  const topicLength = topic.end - topic.start;
  const bytes = encodeAfterTopic(2 + topicLength, qos, retain, expirySeconds, properties, payload);
  writeBytes(bytes, writeUint16(bytes, 0, topicLength), topic.bytes, topic.start, topic.end);
  return Message.read(bytes, true);
}

/** The same, but it overwrites what comes before the payload in its buffer, so that the payload need not be copied. */
export const convertMessage: typeof copyMessage = (
  topic,
  qos,
  retain,
  expirySeconds,
  properties,
  payload,
) => {
  const head = copyMessage(topic, qos, retain, expirySeconds, properties, {
    ...payload,
    end: payload.start,
  }).bytes;
  const start = payload.start - head.length;
  if (start < 0) return copyMessage(topic, qos, retain, expirySeconds, properties, payload);
  payload.bytes.set(head, start);
  return Message.read(payload.bytes.subarray(start, payload.end), true);
};

function headerBytes(flags: number): number {
  return 1 + (flags & HAS_EXPIRY ? 4 : 0) + (flags & HAS_PROPERTIES ? 4 : 0);
}

/** Allocates a message's buffer and fills all of it from `topicEnd` on. */
function encodeAfterTopic(
  topicEnd: number,
  qos: QoS,
  retain: boolean,
  expirySeconds: number | undefined,
  properties: Buffer,
  payload: Span,
): Buffer {
  let flags = qos | (retain ? RETAIN : 0);
  if (expirySeconds !== undefined) flags |= HAS_EXPIRY;
  if (properties.length > 0) flags |= HAS_PROPERTIES;
  const bytes = Buffer.allocUnsafe(
    topicEnd + headerBytes(flags) + properties.length + payload.end - payload.start,
  );
  bytes[topicEnd] = flags;
  let at = topicEnd + 1;
  if (expirySeconds !== undefined) at = bytes.writeUInt32BE(expirySeconds, at);
  if (properties.length > 0) {
    at = bytes.writeUInt32BE(properties.length, at);
    at = writeBytes(bytes, at, properties, 0, properties.length);
  }
  writeBytes(bytes, at, payload.bytes, payload.start, payload.end);
  return bytes;
}
