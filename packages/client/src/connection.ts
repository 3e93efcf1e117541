import type { Socket } from 'node:net';
import type { ConnectionOptions as TlsOptions } from 'node:tls';
import mqtt, { type IClientOptions, type MqttClient } from 'mqtt';
import { generate, type IPubackPacket, type IPublishPacket, type Packet } from 'mqtt-packet';
import { BrokerError, refusalOf } from './errors.js';

export interface ConnectionOptions {
  /** `mqtt://`, `mqtts://`, `ws://` or `wss://`. Several are tried in turn. By default, `mqtt://127.0.0.1:1883`. */
  url?: string | readonly string[];
  username?: string;
  /** A function is called for each connection, so that it can give a fresh token. */
  password?: string | (() => string | Promise<string>);
  /** Generated unless given. No two producers or consumers may share one. */
  clientId?: string;
  tls?: Pick<TlsOptions, 'ca' | 'cert' | 'key' | 'servername'>;
  /** A node that has been silent for one and a half times this is taken to be lost. 20 unless given. */
  keepAliveSeconds?: number;
  /** Told of each failure that is dealt with here: a lost connection, a handler that threw. By default it warns. */
  onError?(error: Error): void;
}

type Answer = Extract<Packet, { cmd: 'puback' | 'suback' | 'unsuback' }>;
type Question = Extract<Packet, { cmd: 'publish' | 'subscribe' | 'unsubscribe' }>;

const CONNECT_MS = 10_000;
const LAST_PACKET_ID = 65_535;
const ACKNOWLEDGED_LATER = new Error('This library sends PUBACK itself');

/**
 * One MQTT 5 connection. MQTT.js opens it and keeps it alive. Packets are sent past its stores, since it
 * would resend them one at a time, and acknowledge deliveries in their order of arrival.
 */
export class Connection {
  /** Resolves, with the reason, when it has ended. */
  readonly ended: Promise<BrokerError>;
  /** Resolves on CONNACK, and rejects if it ends before. */
  readonly opened: Promise<void>;
  isOpen = false;
  /** The broker has acknowledged a publish on it. */
  hasServed = false;
  /** The publishes that the broker takes unacknowledged. */
  window = LAST_PACKET_ID;
  onMessage: (packet: IPublishPacket) => void = () => {};
  private readonly client: MqttClient;
  private readonly asked = new Map<number, (answer: Answer | undefined) => void>();
  private readonly crowd: (() => void)[] = [];
  private lastId = 0;

  constructor(url: string, options: IClientOptions) {
    const client = mqtt.connect(url, {
      ...options,
      protocolVersion: 5,
      reconnectPeriod: 0,
      connectTimeout: CONNECT_MS,
    });
    this.client = client;
    (client.stream as Partial<Socket>).setNoDelay?.(true);
    // Given an error, MQTT.js reads on without acknowledging.
    client.handleMessage = (_packet, done) => done(ACKNOWLEDGED_LATER);
    let cause: BrokerError | undefined;
    const where = new URL(url).host;
    client.on('error', (error) => {
      cause ??= new BrokerError(`The connection to ${where} failed: ${error.message}`, undefined, {
        cause: error,
      });
    });
    client.on('packetreceive', (packet) => {
      if (packet.cmd === 'connack' || packet.cmd === 'disconnect')
        cause ??= refusalOf(
          `${where} closed the connection`,
          packet.reasonCode,
          packet.properties?.reasonString,
        );
      else this.receive(packet);
    });
    this.ended = new Promise((resolve) => {
      client.once('close', () => {
        this.isOpen = false;
        client.end(true);
        for (const resolveAnswer of this.asked.values()) resolveAnswer(undefined);
        for (const wake of this.crowd) wake();
        resolve(cause ?? new BrokerError(`The connection to ${where} closed`));
      });
    });
    this.opened = new Promise((resolve, reject) => {
      void this.ended.then(reject);
      client.once('connect', ({ properties }) => {
        [this.isOpen, this.window] = [true, properties?.receiveMaximum ?? LAST_PACKET_ID];
        resolve();
      });
    });
  }

  /** Sends a packet, and resolves with its answer, or with undefined if the connection ends first. */
  ask(question: Question): Promise<Answer | undefined> {
    return new Promise((resolve) => {
      if (!this.isOpen) return resolve(undefined);
      do this.lastId = (this.lastId % LAST_PACKET_ID) + 1;
      while (this.asked.has(this.lastId));
      this.write({ ...question, messageId: this.lastId });
      this.asked.set(this.lastId, resolve);
    });
  }

  /** At QoS 1. */
  publish(
    topic: string,
    payload: Buffer | string,
    properties?: IPublishPacket['properties'],
    retain = false,
  ) {
    const packet = { cmd: 'publish', topic, payload, properties, qos: 1, dup: false, retain } as const;
    return this.ask(packet) as Promise<IPubackPacket | undefined>;
  }

  /** The same, once there is room in the broker's window. */
  async publishInTurn(topic: string, payload: Buffer | string, properties?: IPublishPacket['properties']) {
    while (this.isOpen && this.asked.size >= this.window)
      await new Promise<void>((wake) => this.crowd.push(wake));
    return this.publish(topic, payload, properties);
  }

  write(packet: Packet): void {
    if (this.isOpen) this.client.stream.write(generate(packet, { protocolVersion: 5 }));
  }

  /** With DISCONNECT, so that what it has not settled uses no attempt. */
  async close(): Promise<void> {
    const { client, isOpen } = this;
    this.isOpen = false;
    const impatience = setTimeout(() => client.stream.destroy(), isOpen ? CONNECT_MS : 0);
    if (isOpen) client.end();
    await this.ended;
    clearTimeout(impatience);
  }

  private receive(packet: Packet): void {
    if (packet.cmd === 'publish') {
      this.onMessage(packet);
    } else if (packet.cmd === 'puback' || packet.cmd === 'suback' || packet.cmd === 'unsuback') {
      const { messageId = 0 } = packet;
      this.hasServed ||= packet.cmd === 'puback';
      this.asked.get(messageId)?.(packet);
      this.asked.delete(messageId);
      this.crowd.shift()?.();
    }
  }
}
