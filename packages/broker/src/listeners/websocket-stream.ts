import { Duplex } from 'node:stream';
import { Reason } from '@seriatim/protocol';
import { WebSocket } from 'ws';
import { OverLimit } from '../warnings/over-limit.js';
import { limits } from './limits.js';

const NORMAL_CLOSURE = 1000;
const UNSUPPORTED_DATA = 1003;

type Done = (error?: Error | null) => void;

/** ws refuses a message that is far over the largest packet before the broker sees any of it. */
const explained = (error: Error & { code?: string }) =>
  error.code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH'
    ? new OverLimit(
        'maxPacketSize',
        Reason.packetTooLarge,
        'a WebSocket message is over the limit on a packet',
      )
    : error;

/**
 * The bytes of a WebSocket's binary messages, with a socket's back-pressure both ways.
 * The stream that ws offers would let text through, which MQTT forbids [MQTT-6.0.0-1].
 */
export class WebSocketStream extends Duplex {
  private hasBrokenRules = false;
  private isPonging = false;
  private unansweredPing: Buffer | undefined;

  constructor(private readonly webSocket: WebSocket) {
    super({ allowHalfOpen: false });
    webSocket.on('message', (bytes, isBinary) => {
      if (this.destroyed) return;
      if (!isBinary) {
        webSocket.close(UNSUPPORTED_DATA, 'MQTT needs binary frames');
        this.expel(new Error('a WebSocket frame was text, not binary'));
      } else if (!this.push(bytes)) webSocket.pause();
    });
    webSocket.on('ping', (bytes) => {
      this.unansweredPing = bytes;
      this.pong();
    });
    webSocket.on('error', (error) => this.expel(explained(error)));
    webSocket.on('close', () => this.push(null));
  }

  override _read(): void {
    if (this.webSocket.isPaused) this.webSocket.resume();
  }

  /** A write counts in `writableLength` until the system has taken it. */
  override _write(bytes: Buffer, _encoding: string, done: Done): void {
    // Failing a write to a client that has left would discard its last packets, which may still wait here.
    if (this.webSocket.readyState === WebSocket.OPEN) this.webSocket.send(bytes, done);
    else done();
  }

  override _final(done: Done): void {
    this.webSocket.close(NORMAL_CLOSURE);
    done();
  }

  override _destroy(error: Error | null, done: Done): void {
    if (this.hasBrokenRules) setTimeout(() => this.webSocket.terminate(), limits.lingerMs).unref();
    else this.webSocket.terminate();
    done(error);
  }

  /** The close frame that says why is already on its way. */
  private expel(error: Error): void {
    this.hasBrokenRules = true;
    this.destroy(error);
  }

  /** One at a time and only to the latest ping, so that pongs cannot pile up for a client that does not read. */
  private pong(): void {
    const ping = this.unansweredPing;
    if (!ping || this.isPonging || this.webSocket.readyState !== WebSocket.OPEN) return;
    this.unansweredPing = undefined;
    this.isPonging = true;
    this.webSocket.pong(ping, false, (error) => {
      this.isPonging = false;
      if (error) this.destroy(error);
      else this.pong();
    });
  }
}
