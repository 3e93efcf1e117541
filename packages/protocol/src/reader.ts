import { Cursor } from './cursor.js';
import { checkFirstByte } from './first-byte.js';
import type { ClientPacket, Version } from './packets.js';
import { announcedVersion, readConnect } from './read-connect.js';
import { readAuth, readDisconnect } from './read-control.js';
import { readAck, readPublish } from './read-publish.js';
import { readSubscribe, readUnsubscribe } from './read-subscribe.js';
import { malformed, ProtocolError, Reason } from './reason.js';
import { UnreadBytes } from './unread-bytes.js';
import { MAX_VARINT_BYTES, PacketType, varintBytes } from './wire.js';

/** How much is gathered of a packet whose length is not known yet: its fixed header, and the version if it is CONNECT. */
const HEAD_BYTES = 16;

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
  readonly #unread = new UnreadBytes();

  /** `maxPacketBytes` counts a whole packet, with its fixed header (§3.2.2.3.6). */
  constructor(maxPacketBytes: number) {
    this.#maxPacketBytes = maxPacketBytes;
  }

  /** Known once CONNECT has named it, even if that CONNECT is then refused. */
  get version(): Version | undefined {
    return this.#version;
  }

  get bufferedBytes(): number {
    return this.#unread.length;
  }

  /** The chunk may be kept until it has been read, so the caller must not reuse it. */
  push(chunk: Buffer): void {
    if (this.#failure === undefined) this.#unread.push(chunk);
  }

  /**
   * The next packet, or undefined until more bytes come. It shares no memory with the chunks.
   * A ProtocolError ends the stream: every later call throws it again.
   */
  next(): ClientPacket | undefined {
    if (this.#failure !== undefined) throw this.#failure;
    const unread = this.#unread;
    if (unread.start === unread.end) return undefined;
    try {
      for (;;) {
        const packetOrSize = this.#readPacket();
        if (typeof packetOrSize !== 'number') return packetOrSize;
        if (!unread.gather(packetOrSize)) return undefined;
      }
    } catch (error) {
      if (error instanceof ProtocolError) this.#failure = error;
      unread.clear();
      throw error;
    }
  }

  /** Gives the next packet, or else how many bytes must lie together before it can go further. */
  #readPacket(): ClientPacket | number {
    const unread = this.#unread;
    const { buffer, start } = unread;
    const firstByte = buffer[start] ?? 0;
    const version = this.#connected ? this.#version : undefined;
    checkFirstByte(firstByte, version);

    // §2.1.4
    let bodyStart = start + 1;
    let bodyBytes = 0;
    let lengthBytes = 0;
    for (let more = true; more; lengthBytes++) {
      if (lengthBytes === MAX_VARINT_BYTES) throw malformed('the remaining length is longer than 4 bytes');
      if (bodyStart === unread.end) return HEAD_BYTES;
      const byte = buffer[bodyStart++] ?? 0;
      bodyBytes |= (byte & 0x7f) << (7 * lengthBytes);
      more = byte >= 0x80;
    }
    const end = bodyStart + bodyBytes;
    this.#version ??= announcedVersion(buffer.subarray(bodyStart, Math.min(end, unread.end)));
    this.#checkSize(end - start);
    if (end > unread.end) return end - start;
    // [MQTT-1.5.5-1]. Earlier versions have no such rule.
    if (this.#version === 5 && lengthBytes > varintBytes(bodyBytes)) {
      throw malformed('the remaining length is not in its shortest form');
    }

    const body = new Cursor(buffer, bodyStart, end);
    const packet =
      version === undefined
        ? readConnect(body, this.#version)
        : readBody(body, firstByte, version, unread.isAlone(end));
    // §2.1.4
    if (!body.done) throw malformed(`${packet.type.toUpperCase()} has bytes after its last field`);
    this.#connected = true;
    unread.skipTo(end);
    return packet;
  }

  /** [MQTT-3.2.2-15] */
  #checkSize(packetBytes: number): void {
    if (packetBytes <= this.#maxPacketBytes) return;
    const message = `a packet of ${packetBytes} bytes is over the limit of ${this.#maxPacketBytes}`;
    throw new ProtocolError(Reason.packetTooLarge, message);
  }
}

function readBody(body: Cursor, firstByte: number, version: Version, isAlone: boolean): ClientPacket {
  switch (firstByte >> 4) {
    case PacketType.publish:
      return readPublish(body, firstByte & 0x0f, version, isAlone);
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
