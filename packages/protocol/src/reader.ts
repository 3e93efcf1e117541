import { Cursor } from './cursor.js';
import { checkFirstByte } from './first-byte.js';
import type { ClientPacket, Version } from './packets.js';
import { announcedVersion, readConnect } from './read-connect.js';
import { readAuth, readDisconnect } from './read-control.js';
import { readAck, readPublish } from './read-publish.js';
import { readSubscribe, readUnsubscribe } from './read-subscribe.js';
import { malformed, ProtocolError, Reason } from './reason.js';
import { MAX_VARINT_BYTES, NO_BYTES, PacketType, varintBytes } from './wire.js';

/**
 * Turns the bytes that one client sends into checked packets. Packets are pulled, so a connection can pause.
 *
 * mqtt-packet does not parse here. It lets through much that a server must refuse, and checking
 * each field in front of it already yields the field.
 */
export class PacketReader {
  readonly #maxPacketBytes: number;
  #version: Version | undefined;
  #connected = false;
  #failure: ProtocolError | undefined;
  /** The unread bytes lie from `#start` to `#end`. Only a buffer made here has room after `#end`. */
  #buffer = NO_BYTES;
  #start = 0;
  #end = 0;

  /** `maxPacketBytes` counts a whole packet, with its fixed header (§3.2.2.3.6). */
  constructor(maxPacketBytes: number) {
    this.#maxPacketBytes = maxPacketBytes;
  }

  /** Known once CONNECT has named it, even if that CONNECT is then refused. */
  get version(): Version | undefined {
    return this.#version;
  }

  get bufferedBytes(): number {
    return this.#end - this.#start;
  }

  /** The chunk may be kept until it has been read, so the caller must not reuse it. */
  push(chunk: Buffer): void {
    if (this.#failure !== undefined) return;
    const unread = this.bufferedBytes;
    if (unread === 0) {
      this.#hold(chunk, chunk.length);
      return;
    }
    // Doubling keeps the copying linear. An announced length reserves nothing: only bytes that came do.
    if (chunk.length > this.#buffer.length - this.#end) this.#moveUnread(2 * unread + chunk.length);
    this.#end += chunk.copy(this.#buffer, this.#end);
  }

  /**
   * The next packet, or undefined until more bytes come. It shares no memory with the chunks.
   * A ProtocolError ends the stream: every later call throws it again.
   */
  next(): ClientPacket | undefined {
    if (this.#failure !== undefined) throw this.#failure;
    try {
      const packet = this.#start < this.#end ? this.#readPacket() : undefined;
      // Let go of what has been read, so that a quiet connection does not keep a big chunk alive.
      if (this.#start === this.#end) this.#hold(NO_BYTES, 0);
      else if (packet === undefined && this.#start > 0) this.#moveUnread(this.bufferedBytes);
      return packet;
    } catch (error) {
      if (error instanceof ProtocolError) this.#failure = error;
      this.#hold(NO_BYTES, 0);
      throw error;
    }
  }

  #readPacket(): ClientPacket | undefined {
    const buffer = this.#buffer;
    const firstByte = buffer[this.#start] ?? 0;
    const version = this.#connected ? this.#version : undefined;
    checkFirstByte(firstByte, version);

    // §2.1.4
    let bodyStart = this.#start + 1;
    let bodyBytes = 0;
    let lengthBytes = 0;
    for (let more = true; more; lengthBytes++) {
      if (lengthBytes === MAX_VARINT_BYTES) throw malformed('the remaining length is longer than 4 bytes');
      if (bodyStart === this.#end) return undefined;
      const byte = buffer[bodyStart++] ?? 0;
      bodyBytes |= (byte & 0x7f) << (7 * lengthBytes);
      more = byte >= 0x80;
    }
    const end = bodyStart + bodyBytes;
    this.#version ??= announcedVersion(buffer.subarray(bodyStart, Math.min(end, this.#end)));
    this.#checkSize(end - this.#start);
    if (end > this.#end) return undefined;
    // [MQTT-1.5.5-1]. Earlier versions have no such rule.
    if (this.#version === 5 && lengthBytes > varintBytes(bodyBytes)) {
      throw malformed('the remaining length is not in its shortest form');
    }

    const body = new Cursor(buffer, bodyStart, end);
    const packet =
      version === undefined ? readConnect(body, this.#version) : readBody(body, firstByte, version);
    // §2.1.4
    if (!body.done) throw malformed(`${packet.type.toUpperCase()} has bytes after its last field`);
    this.#connected = true;
    this.#start = end;
    return packet;
  }

  /** [MQTT-3.2.2-15] */
  #checkSize(packetBytes: number): void {
    if (packetBytes <= this.#maxPacketBytes) return;
    const message = `a packet of ${packetBytes} bytes is over the limit of ${this.#maxPacketBytes}`;
    throw new ProtocolError(Reason.packetTooLarge, message);
  }

  #moveUnread(capacity: number): void {
    const buffer = Buffer.allocUnsafe(capacity);
    this.#hold(buffer, this.#buffer.copy(buffer, 0, this.#start, this.#end));
  }

  #hold(buffer: Buffer, end: number): void {
    this.#buffer = buffer;
    this.#start = 0;
    this.#end = end;
  }
}

function readBody(body: Cursor, firstByte: number, version: Version): ClientPacket {
  switch (firstByte >> 4) {
    case PacketType.publish:
      return readPublish(body, firstByte & 0x0f, version);
    case PacketType.puback:
      return readAck(body, 'puback', version);
    case PacketType.pubrec:
      return readAck(body, 'pubrec', version);
    case PacketType.pubrel:
      return readAck(body, 'pubrel', version);
    case PacketType.pubcomp:
      return readAck(body, 'pubcomp', version);
    case PacketType.subscribe:
      return readSubscribe(body, version);
    case PacketType.unsubscribe:
      return readUnsubscribe(body, version);
    case PacketType.disconnect:
      return readDisconnect(body, version);
    case PacketType.auth:
      return readAuth(body);
    default:
      // `checkFirstByte` lets nothing else through.
      return { type: 'pingreq' };
  }
}
