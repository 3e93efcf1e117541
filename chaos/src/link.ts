import { createConnection, type Socket } from 'node:net';
import { generate, type IConnectPacket, type Packet, parser } from 'mqtt-packet';

const PING_MS = 250;
/** A node that says nothing for this long is left for another. */
const SILENCE_MS = 1000;
const RETRY_MS = 50;

export interface LinkOptions {
  /** The port of some node. */
  pickPort(): number;
  connect(): Pick<IConnectPacket, 'clientId' | 'clean' | 'will'>;
  onOpen(sessionPresent: boolean): void;
  onPacket(packet: Packet): void;
  onClose?(): void;
}

const FIVE = { protocolVersion: 5 } as const;

/** An MQTT 5 connection that comes back, to any node, until it is stopped. */
export class Link {
  isOpen = false;
  private socket: Socket | undefined;
  private pending: Buffer[] = [];
  private isStopped = false;

  constructor(private readonly options: LinkOptions) {
    setImmediate(() => this.open());
  }

  send(packet: Packet): void {
    if (this.pending.push(generate(packet, FIVE)) === 1) setImmediate(() => this.flush());
  }

  /** Breaks the connection, as a crash would. */
  crash(): void {
    const { socket, isOpen } = this;
    this.socket = undefined;
    this.isOpen = false;
    this.pending = [];
    socket?.destroy();
    if (isOpen) this.options.onClose?.();
  }

  stop(): void {
    this.isStopped = true;
    this.crash();
  }

  private flush(): void {
    if (this.pending.length > 0) this.socket?.write(Buffer.concat(this.pending.splice(0)));
  }

  private open(): void {
    if (this.isStopped) return;
    const socket = createConnection({ host: '127.0.0.1', port: this.options.pickPort(), noDelay: true });
    const crash = () => socket === this.socket && this.crash();
    this.socket = socket;
    // Counted in ticks, so that a stall of this process is not taken for the node's.
    let silentMs = 0;
    const timer = setInterval(() => {
      silentMs += PING_MS;
      if (silentMs > SILENCE_MS * (this.isOpen ? 1 : 3)) crash();
      else if (this.isOpen) this.send({ cmd: 'pingreq' });
    }, PING_MS);
    const packets = parser(FIVE).on('packet', (packet) => socket === this.socket && this.receive(packet));
    socket.on('data', (bytes) => {
      silentMs = 0;
      packets.parse(bytes);
    });
    socket.on('error', crash).on('close', () => {
      crash();
      clearInterval(timer);
      setTimeout(() => this.open(), RETRY_MS);
    });
    const fields = this.options.connect();
    this.send({
      cmd: 'connect',
      ...FIVE,
      keepalive: 0,
      properties: { sessionExpiryInterval: fields.clean === false ? 86_400 : 0 },
      ...fields,
    });
  }

  private receive(packet: Packet): void {
    if (packet.cmd === 'disconnect' || (packet.cmd === 'connack' && packet.reasonCode !== 0)) {
      this.crash();
    } else if (packet.cmd === 'connack') {
      this.isOpen = true;
      this.options.onOpen(packet.sessionPresent);
    } else {
      this.options.onPacket(packet);
    }
  }
}
