import type { Socket } from 'node:net';
import mqtt, { type IClientOptions, type IClientPublishOptions, type MqttClient } from 'mqtt';
import type { IConnackPacket, QoS } from 'mqtt-packet';
import { Inbox } from './inbox.js';
import { type Message, numbers, texts, toMessage } from './message.js';
import { uniqueName } from './names.js';
import { releaseLater } from './scope.js';
import { within } from './waiting.js';

/** A node, or any other broker on loopback. */
export interface Listener {
  port: number;
}

/** One connection of MQTT.js. It speaks MQTT 5 and uses QoS 1 unless told otherwise, and never reconnects. */
export class Client {
  readonly mqtt: MqttClient;
  readonly inbox = new Inbox<Message>(({ topic, text }) => `${topic} ${text}`);
  /** Resolves, with the reason, when the connection has ended. */
  readonly closed: Promise<string>;
  readonly #connack: Promise<IConnackPacket>;
  readonly #pending = new Set<(reason: string) => void>();
  #closedBecause: string | undefined;
  #sessionPresent = false;

  constructor({ port }: Listener, options: IClientOptions = {}) {
    this.mqtt = mqtt.connect({
      host: '127.0.0.1',
      port,
      protocolVersion: 5,
      clientId: uniqueName('client'),
      reconnectPeriod: 0,
      ...options,
    });
    (this.mqtt.stream as Partial<Socket>).setNoDelay?.(true);
    // Listening starts before CONNACK, because a resumed session's messages follow it at once.
    this.mqtt.on('message', (_topic, _payload, packet) => this.receive(toMessage(packet)));
    this.#connack = new Promise((resolve) => this.mqtt.once('connect', resolve));

    let reason = 'The connection closed';
    this.mqtt.on('error', (error) => {
      reason += ` (${error.message})`;
    });
    this.mqtt.on('disconnect', ({ reasonCode = 0, properties }) => {
      reason += ` (DISCONNECT 0x${reasonCode.toString(16)} ${properties?.reasonString ?? ''})`;
    });
    this.closed = new Promise((resolve) => {
      this.mqtt.once('close', () => {
        this.#closedBecause = reason;
        this.inbox.close(reason);
        for (const fail of this.#pending) fail(reason);
        resolve(reason);
      });
    });
    releaseLater(() => this.drop());
  }

  get connected(): boolean {
    return this.mqtt.connected;
  }

  get sessionPresent(): boolean {
    return this.#sessionPresent;
  }

  async ready(): Promise<this> {
    this.#sessionPresent = (await this.#answer('CONNACK', () => this.#connack)).sessionPresent;
    return this;
  }

  /** Resolves on PUBACK, and rejects on a refusal. A payload other than text or bytes is sent as JSON. */
  async publish(topic: string, payload: unknown, options: IClientPublishOptions = {}): Promise<void> {
    const body = typeof payload === 'string' || Buffer.isBuffer(payload) ? payload : JSON.stringify(payload);
    await this.#answer(`PUBACK on ${topic}`, () =>
      this.mqtt.publishAsync(topic, body, { qos: 1, ...options }),
    );
  }

  /** Sends the payloads in order without waiting in between, then waits for every PUBACK. */
  async publishAll(
    topic: string,
    payloads: readonly unknown[],
    options?: IClientPublishOptions,
  ): Promise<void> {
    await Promise.all(payloads.map((payload) => this.publish(topic, payload, options)));
  }

  async subscribe(filter: string, qos: QoS = 1, userProperties?: Record<string, string>): Promise<this> {
    const options = userProperties ? { qos, properties: { userProperties } } : { qos };
    await this.#answer(`SUBACK of ${filter}`, () => this.mqtt.subscribeAsync(filter, options));
    return this;
  }

  async unsubscribe(filter: string): Promise<void> {
    await this.#answer(`UNSUBACK of ${filter}`, () => this.mqtt.unsubscribeAsync(filter));
  }

  /** The payloads of the next `count` messages. */
  async texts(count: number): Promise<string[]> {
    return texts(await this.inbox.take(count));
  }

  /** The `n` in the JSON payloads of the next `count` messages. */
  async numbers(count: number): Promise<number[]> {
    return numbers(await this.inbox.take(count));
  }

  /** The payloads that arrive before the payload `marker`. */
  async textsBefore(marker: string): Promise<string[]> {
    return texts(await this.inbox.before(({ text }) => text === marker));
  }

  /** Leaves with DISCONNECT. */
  async end(): Promise<void> {
    this.mqtt.end();
    await within(this.closed, () => 'the connection to close');
  }

  /** Cuts the connection without DISCONNECT. */
  async drop(): Promise<void> {
    this.mqtt.stream.destroy();
    await this.closed;
    await this.mqtt.endAsync(true);
  }

  protected receive(message: Message): void {
    this.inbox.push(message);
  }

  // MQTT.js keeps a request waiting for a reconnect that will never come, so a close has to fail it.
  #answer<T>(what: string, ask: () => Promise<T>): Promise<T> {
    const answer = new Promise<T>((resolve, reject) => {
      const fail = (reason: string) => reject(new Error(`${reason} before ${what}`));
      if (this.#closedBecause) return fail(this.#closedBecause);
      this.#pending.add(fail);
      ask()
        .then(resolve, reject)
        .finally(() => this.#pending.delete(fail));
    });
    return within(answer, () => what);
  }
}

export function connect(node: Listener, options?: IClientOptions): Promise<Client> {
  return new Client(node, options).ready();
}

/** Connects and subscribes. The client acknowledges each message as it arrives. */
export async function subscribe(
  node: Listener,
  filter: string,
  { qos, ...options }: IClientOptions & { qos?: QoS } = {},
): Promise<Client> {
  return (await connect(node, options)).subscribe(filter, qos);
}

/** Options for a session that outlives its connections. Pass the same ones again to resume it. */
export function persistentSession(protocolVersion: 4 | 5 = 5): IClientOptions {
  const expiry = protocolVersion === 5 ? { properties: { sessionExpiryInterval: 3600 } } : {};
  return { clientId: uniqueName('session'), clean: false, protocolVersion, ...expiry };
}
