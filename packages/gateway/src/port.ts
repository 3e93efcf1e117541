import { createSocket, type Socket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import type { Logger } from '@seriatim/store';
import { limits } from './limits.js';

export interface Address {
  address: string;
  port: number;
}

/** The gateway's UDP socket. It stays open from one incarnation to the next. */
export class GatewayPort {
  readonly number: number;
  /** While the node joins or rejoins there is none, and datagrams are lost as they might be anywhere. */
  receiver: ((datagram: Buffer, from: Address) => void) | undefined;
  private isClosed = false;

  private constructor(
    private readonly socket: Socket,
    log: Logger,
  ) {
    this.number = socket.address().port;
    socket.on('message', (datagram, from) => this.receiver?.(datagram, from));
    socket.on('error', (error) => log.error({ err: error }, 'cannot receive a datagram'));
  }

  /** Rejects with the system's error. */
  static async open(host: string, port: number, log: Logger): Promise<GatewayPort> {
    const { address, family } = await lookup(host);
    const socket = createSocket(family === 6 ? 'udp6' : 'udp4');
    try {
      // Workers that shared it would each get some of a client's datagrams.
      await once(socket.bind({ address, port, exclusive: true }), 'listening');
      socket.setRecvBufferSize(limits.receiveBufferBytes);
    } catch (error) {
      socket.close();
      throw error;
    }
    return new GatewayPort(socket, log);
  }

  send(datagram: Buffer, { address, port }: Address, onDone: (error: Error | null) => void): void {
    if (this.isClosed) onDone(new Error('the port is closed'));
    else if (port === 0) onDone(new Error('the sender gave no port to reply to'));
    else if (this.socket.getSendQueueSize() > limits.unsentBytes) onDone(new Error('too much is unsent'));
    else this.socket.send(datagram, port, address, onDone);
  }

  allowBroadcast(): void {
    this.socket.setBroadcast(true);
  }

  close(): void {
    if (!this.isClosed) this.socket.close();
    this.isClosed = true;
  }
}
