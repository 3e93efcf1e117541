import { createServer, type Server, type Socket } from 'node:net';
import type { Logger } from '@seriatim/store';
import { Arrival } from './arrival.js';
import { limits } from './limits.js';
import { TlsHandshakes, type TlsOptions } from './tls.js';

/** What is spoken on a port. It is given the socket after any PROXY header and TLS handshake. */
export type Service = (socket: Socket, arrival: Arrival) => void;

interface ListenerOptions {
  service: Service;
  /** Whether every connection must begin with a PROXY header. */
  proxyProtocol: boolean;
  tls?: TlsOptions;
  /** For the PROXY header, the TLS handshake and the head of the first HTTP request, together. */
  timeoutMs: number;
  /** Sockets that the broker has not taken. Beyond this, new ones are closed. */
  maxPending: number;
  log: Logger;
}

/** One port: takes each socket through the PROXY header and TLS to its service. */
export class Listener {
  /** The caller makes it listen. */
  readonly server: Server = createServer({ noDelay: true }, (socket) => this.admit(socket));
  private readonly pending = new Set<Arrival>();
  private readonly tls: TlsHandshakes | undefined;
  private warnedAt = Number.NEGATIVE_INFINITY;

  constructor(private readonly options: ListenerOptions) {
    this.tls = options.tls && new TlsHandshakes(options.tls, options.timeoutMs, options.service);
  }

  /** Sockets that the broker has taken are the broker's to close. */
  close(): void {
    this.server.close();
    for (const arrival of this.pending) arrival.refuse('this node is stopping');
  }

  private admit(socket: Socket): void {
    const { proxyProtocol, timeoutMs, maxPending, log } = this.options;
    if (this.pending.size >= maxPending) {
      socket.destroy();
      this.warnFull();
      return;
    }
    const arrival: Arrival = new Arrival(socket, timeoutMs, log, () => this.pending.delete(arrival));
    this.pending.add(arrival);
    if (proxyProtocol) arrival.readProxyHeader(() => this.serve(arrival));
    else this.serve(arrival);
  }

  private serve(arrival: Arrival): void {
    if (this.tls) this.tls.begin(arrival);
    else this.options.service(arrival.socket.resume(), arrival);
  }

  private warnFull(): void {
    if (performance.now() - this.warnedAt < limits.fullWarningMs) return;
    this.warnedAt = performance.now();
    const { log, maxPending } = this.options;
    log.warn({ maxPendingConnections: maxPending }, 'too many pending connections; closing new ones');
  }
}
