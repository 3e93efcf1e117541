import type { Socket } from 'node:net';
import type { Logger } from '@seriatim/store';
import type { Transport } from '../connections/wire/transport.js';
import { parseProxyHeader } from './proxy-header.js';

/** A socket from when it is accepted until it closes or the broker takes it. */
export class Arrival {
  readonly transport: Transport;
  private readonly deadline: NodeJS.Timeout;

  constructor(
    readonly socket: Socket,
    timeoutMs: number,
    private readonly log: Logger,
    private readonly onGone: () => void,
  ) {
    this.transport = { address: unmapped(socket.remoteAddress) };
    this.deadline = setTimeout(
      () => this.refuse(`no handshake was completed within ${timeoutMs} ms`),
      timeoutMs,
    );
    socket.on('error', this.onError).once('close', this.release);
  }

  /** Calls back with the socket paused just after the header. */
  readProxyHeader(then: () => void): void {
    const { socket } = this;
    let bytes = Buffer.alloc(0);
    const onData = (chunk: Buffer) => {
      bytes = Buffer.concat([bytes, chunk]);
      try {
        const header = parseProxyHeader(bytes);
        if (!header) return;
        socket.pause().off('data', onData).unshift(bytes.subarray(header.length));
        if (header.address) this.transport.address = unmapped(header.address);
      } catch (error) {
        this.refuse((error as Error).message);
        return;
      }
      then();
    };
    socket.on('data', onData);
  }

  /** It has shown what it came for, and may stay. */
  clearDeadline(): void {
    clearTimeout(this.deadline);
  }

  /** The listener no longer answers for the socket. */
  readonly release = (): void => {
    this.clearDeadline();
    this.socket.off('close', this.release);
    this.onGone();
  };

  refuse(reason: string): void {
    this.log.debug({ address: this.transport.address, reason }, 'turned a connection away');
    this.socket.destroy();
  }

  private readonly onError = (error: Error): void => {
    this.log.debug({ address: this.transport.address, reason: error.message }, 'a socket broke');
  };
}

/** On a dual-stack port, an IPv4 client shows as ::ffff:a.b.c.d. */
function unmapped(address: string | undefined): string | undefined {
  return address?.replace(/^::ffff:(?=\d+\.)/, '');
}
