import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import {
  type ClientPacket,
  PacketReader,
  PacketWriter,
  ProtocolError,
  Reason,
  type ReasonCode,
} from '@seriatim/protocol';
import { type Lease, StoreUnavailable } from '@seriatim/store';
import { type BrokerSettings, limits } from '../../limits.js';
import type { Traffic } from '../../statistics/traffic.js';
import { type Limit, OverLimit } from '../../warnings/over-limit.js';
import type { Flusher } from './flusher.js';

/** How a connection ended. */
export interface Ending {
  reason: string;
  /** The client failed, as opposed to leaving or being sent away through no fault of its own. */
  isFault: boolean;
  /** What to tell the client, if it is still there. */
  code?: ReasonCode;
  /** The limit that the client has met, if that is why. */
  limit?: Limit;
}

export interface Peer {
  /** No further packet is read until a returned promise has resolved. */
  onPacket(packet: ClientPacket): Promise<void> | undefined;
  /** The connection has stopped being congested. */
  onDrain(): void;
  onClose(ending: Ending): void;
}

export interface ConnectionServices {
  readonly lease: Lease;
  readonly flusher: Flusher;
  readonly traffic: Traffic;
  readonly settings: BrokerSettings;
}

/** A socket takes many pieces in one system call. To any other stream each write is a unit, such as a WebSocket frame. */
function writeAtOnce(stream: Duplex, pieces: Buffer[]): void {
  if (pieces.length === 1) {
    stream.write(pieces[0]);
  } else if (stream instanceof Socket) {
    stream.cork();
    for (const piece of pieces) stream.write(piece);
    stream.uncork();
  } else {
    stream.write(Buffer.concat(pieces));
  }
}

/** The packet reader knows nothing of settings, so its refusal is known by its code. */
function limitOf(error: ProtocolError): Limit | undefined {
  if (error instanceof OverLimit) return error.limit;
  return error.reasonCode === Reason.packetTooLarge ? 'maxPacketSize' : undefined;
}

/** Packets over any duplex stream: reads them one at a time, and writes once a turn. */
export class Connection {
  /** Set by `accept`. Until then, a refusal is a CONNACK. */
  isAccepted = false;
  ending: Ending | undefined;
  /** 0 if it has none. */
  keepAliveSeconds = 0;
  private readonly reader: PacketReader;
  private writer: PacketWriter | undefined;
  private holds = 0;
  private isReading = false;
  private isMarked = false;
  private isBackedUp = false;
  private wasCongested = false;
  /** The stream has no more bytes to give, but packets that it gave may still wait. */
  private lost: string | undefined;
  private silence: NodeJS.Timeout | undefined;

  constructor(
    private readonly stream: Duplex,
    private readonly services: ConnectionServices,
    public peer: Peer,
  ) {
    const { maxPacketBytes, connectTimeoutMs } = services.settings;
    this.reader = new PacketReader(maxPacketBytes);
    this.silence = setTimeout(() => {
      this.close({
        reason: `no CONNECT was completed within ${connectTimeoutMs} ms`,
        isFault: true,
        limit: 'connectTimeout',
      });
    }, connectTimeoutMs);
    stream.on('data', (chunk: Buffer) => this.receive(chunk));
    stream.on('drain', () => this.checkDrained());
    stream.on('error', (error) =>
      error instanceof OverLimit ? this.fail(error) : this.lose(`the connection broke: ${error.message}`),
    );
    stream.on('end', () => this.lose('the connection closed without DISCONNECT'));
    stream.on('close', () => this.lose('the connection closed without DISCONNECT'));
  }

  /** For one packet, which leaves at the end of the turn. */
  get output(): PacketWriter {
    if (!this.isMarked) {
      this.isMarked = true;
      this.services.flusher.mark(this);
    }
    this.services.traffic.packetsSent++;
    this.writer ??= new PacketWriter(this.reader.version ?? 4);
    return this.writer;
  }

  set output(writer: PacketWriter) {
    this.writer = writer;
  }

  get unsentBytes(): number {
    return this.stream.writableLength + (this.writer?.pendingBytes ?? 0);
  }

  /** If it is, the peer's `onDrain` is called when that ends. */
  get isCongested(): boolean {
    const isCongested = this.unsentBytes > limits.congestedBytes;
    this.wasCongested ||= isCongested;
    return isCongested;
  }

  /** CONNACK has been written. From now on the client must be heard from in time [MQTT-3.1.2-22]. */
  accept(keepAliveSeconds: number): void {
    this.isAccepted = true;
    this.keepAliveSeconds = keepAliveSeconds;
    clearTimeout(this.silence);
    this.silence =
      keepAliveSeconds > 0 ? setTimeout(() => this.onSilence(), keepAliveSeconds * 1500) : undefined;
  }

  /** Stops reading packets until `release`. Holds nest. */
  hold(): void {
    this.holds++;
  }

  release(): void {
    if (--this.holds === 0) this.read();
  }

  close(ending: Ending): void {
    if (this.ending) return;
    this.ending = ending;
    clearTimeout(this.silence);
    const { code, reason } = ending;
    if (code !== undefined && this.isAccepted) this.output.disconnect(code, reason);
    else if (code !== undefined)
      this.output.connack({ sessionPresent: false, reasonCode: code, reasonString: reason });
    this.flush();
    this.endStream();
    this.peer.onClose(ending);
  }

  /** Closes the connection over an error, or stops the node if the error is neither the client's nor an outage. */
  fail(error: unknown): void {
    if (error instanceof ProtocolError) {
      this.close({ code: error.reasonCode, reason: error.message, isFault: true, limit: limitOf(error) });
    } else {
      if (!(error instanceof StoreUnavailable)) this.services.lease.end(error as Error);
      // DISCONNECT has no code for an unavailable server (§3.14.2.1).
      const code = this.isAccepted ? Reason.unspecifiedError : Reason.serverUnavailable;
      this.close({ code, reason: 'this node is unavailable', isFault: false });
    }
  }

  flush(): void {
    this.isMarked = false;
    const bytes = this.writer?.pendingBytes ?? 0;
    const pieces = this.writer?.take() ?? [];
    // Without its lease a node must not speak: others may have been given what it was about to send.
    if (bytes === 0 || !this.stream.writable || !this.services.lease.held) return;
    writeAtOnce(this.stream, pieces);
    this.services.traffic.bytesSent += bytes;
    if (!this.isBackedUp && this.stream.writableLength > this.services.settings.maxBufferedBytes) {
      // A client that does not read is not read either, or the answers to it would pile up.
      this.isBackedUp = true;
      this.hold();
    }
    this.checkDrained();
  }

  private receive(chunk: Buffer): void {
    if (this.ending) return;
    if (this.isAccepted) this.silence?.refresh();
    this.services.traffic.bytesReceived += chunk.length;
    this.reader.push(chunk);
    this.read();
  }

  private read(): void {
    if (this.isReading) return;
    this.isReading = true;
    try {
      while (this.holds === 0 && !this.ending) {
        const packet = this.reader.next();
        if (!packet) break;
        this.services.traffic.packetsReceived++;
        const handling = this.peer.onPacket(packet);
        if (handling) this.await(handling);
      }
    } catch (error) {
      this.fail(error);
    }
    this.isReading = false;
    if (this.ending) return;
    if (this.holds > 0) this.stream.pause();
    else if (this.lost) this.close({ reason: this.lost, isFault: true });
    else if (this.stream.isPaused()) this.stream.resume();
  }

  /** Sees to the failure of work that is done for this connection and does not hold it up. */
  supervise(work: Promise<unknown>): void {
    work.catch((error) => this.fail(error));
  }

  private await(handling: Promise<void>): void {
    this.hold();
    handling.then(
      () => this.release(),
      (error) => this.fail(error),
    );
  }

  private lose(reason: string): void {
    this.lost ??= reason;
    if (this.stream.destroyed) this.stopBackingUp();
    this.read();
  }

  private onSilence(): void {
    // A client that this node has stopped reading, for reasons of its own, cannot be heard.
    if (this.holds > Number(this.isBackedUp)) this.silence?.refresh();
    else this.close({ code: Reason.keepAliveTimeout, reason: 'the keep-alive ran out', isFault: true });
  }

  private checkDrained(): void {
    if (this.ending || this.unsentBytes > limits.congestedBytes) return;
    if (this.stream.writableLength === 0) this.stopBackingUp();
    if (!this.wasCongested) return;
    this.wasCongested = false;
    this.peer.onDrain();
  }

  private stopBackingUp(): void {
    if (!this.isBackedUp) return;
    this.isBackedUp = false;
    this.release();
  }

  /** Reading on matters: closing a socket that has unread bytes resets it, and the client may miss the reason. */
  private endStream(): void {
    const { stream } = this;
    if (stream.destroyed) return;
    if (!this.services.lease.held) {
      stream.destroy();
      return;
    }
    const timer = setTimeout(() => stream.destroy(), limits.lingerMs);
    stream.once('close', () => clearTimeout(timer));
    stream.end();
    stream.resume();
  }
}
