import type { Forwarding, Packet } from './codec/packets.js';
import { writeDatagram } from './codec/write.js';
import type { Context } from './context.js';
import { limits } from './limits.js';
import type { Address } from './port.js';

/** Names a sender. Behind a forwarder, each wireless node is its own. */
export function keyOf({ address, port }: Address, forwarding: Forwarding | undefined): string {
  return `${address} ${port}${forwarding ? ` ${forwarding.nodeId.toString('hex')}` : ''}`;
}

/**
 * The way to one sender. A datagram's source may be forged, so until the sender has shown that it is
 * there, it is owed only a few times what it has sent.
 */
export class Path {
  readonly key: string;
  isProven = false;
  private allowance = 0;

  constructor(
    private readonly context: Context,
    readonly to: Address,
    private readonly forwarding: Forwarding | undefined,
  ) {
    this.key = keyOf(to, forwarding);
  }

  onReceived(bytes: number): void {
    this.allowance += limits.amplification * (bytes + limits.datagramHeaderBytes);
  }

  affords(...packets: Packet[]): boolean {
    if (this.isProven) return true;
    const costs = packets.map((packet) => this.write(packet).length + limits.datagramHeaderBytes);
    return costs.reduce((sum, cost) => sum + cost) <= this.allowance;
  }

  /** Ask `affords` first, unless the packet is a reply of a few bytes. */
  send(packet: Packet): void {
    const datagram = this.write(packet);
    this.allowance -= datagram.length + limits.datagramHeaderBytes;
    this.context.send(datagram, this.to);
  }

  private write(packet: Packet): Buffer {
    return writeDatagram({ packet, forwarding: this.forwarding });
  }
}
