import type { Socket } from 'node:net';
import { createServer, type Server, type TLSSocket } from 'node:tls';
import type { Arrival } from './arrival.js';
import type { Certificates, ClientCertificates } from './certificates.js';

export interface TlsOptions {
  certificates: Certificates;
  clientCertificates: ClientCertificates;
}

/** Does the TLS handshake on sockets that a listener has accepted, so that a PROXY header can come first. */
export class TlsHandshakes {
  private readonly server: Server;
  /** By endpoints, which are the only public link from a TLS socket to the socket under it. */
  private readonly underWay = new Map<string, Arrival>();

  constructor(
    private readonly options: TlsOptions,
    timeoutMs: number,
    private readonly onSecure: (socket: TLSSocket, arrival: Arrival) => void,
  ) {
    const { certificates, clientCertificates } = options;
    this.server = createServer({
      ...certificates.pem,
      requestCert: clientCertificates !== 'none',
      rejectUnauthorized: clientCertificates === 'required',
      handshakeTimeout: timeoutMs,
    });
    certificates.onChange(() => this.server.setSecureContext(certificates.pem));
    this.server.on('secureConnection', (socket) => this.finish(socket));
    this.server.on('tlsClientError', (error, socket) => {
      const cause = socket.authorizationError ?? error.message.trim();
      this.underWay.get(endpoints(socket))?.refuse(`the TLS handshake failed: ${cause}`);
      socket.destroy();
    });
  }

  begin(arrival: Arrival): void {
    const key = endpoints(arrival.socket);
    this.underWay.set(key, arrival);
    arrival.socket.once('close', () => {
      if (this.underWay.get(key) === arrival) this.underWay.delete(key);
    });
    this.server.emit('connection', arrival.socket);
  }

  private finish(socket: TLSSocket): void {
    const key = endpoints(socket);
    const arrival = this.underWay.get(key);
    this.underWay.delete(key);
    if (!arrival) {
      socket.destroy();
      return;
    }
    // A resumed session counts as authorized even if it never had a certificate.
    const verified = socket.authorized ? socket.getPeerCertificate() : undefined;
    if (this.options.clientCertificates === 'required' && !verified?.raw) {
      arrival.refuse('it has no client certificate');
      return;
    }
    // Several common names come as an array, and name nobody.
    const name: unknown = verified?.subject?.CN;
    if (typeof name === 'string' && name !== '') arrival.transport.certificateName = name;
    // Errors after the handshake, such as a bad record, do not close a TLS socket by themselves.
    socket.on('error', (error) => arrival.refuse(`TLS failed: ${error.message.trim()}`));
    socket.disableRenegotiation();
    this.onSecure(socket, arrival);
  }
}

function endpoints(socket: Socket): string {
  return `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress}`;
}
