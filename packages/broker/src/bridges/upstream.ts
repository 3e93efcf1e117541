import type { Socket } from 'node:net';
import { milliseconds, quote } from '@seriatim/settings';
import type { connect, IConnackPacket, IPublishPacket, MqttClient } from 'mqtt';
import { limits } from '../limits.js';
import { BRIDGE_RUNNER, OWN_CLUSTER } from '../own-bridge.js';
import { type BridgeSetup, clientIdOf } from './settings.js';

/** Given an error, MQTT.js reads on without acknowledging. */
const ACKNOWLEDGED_LATER = new Error('acknowledged later');
const [PUBACK, PUBCOMP] = [0x40, 0x70];
/** "Unsupported protocol version", as MQTT 3.1.1 and MQTT 5 say it. */
const OTHER_VERSION = [0x01, 0x84];
const SESSION_TAKEN_OVER = 0x8e;
/** Retain Handling: retained messages are sent only for a subscription that the session did not have. */
const ONLY_IF_NEW = 1;

const bytesOf = (text: string | undefined) => (text === undefined ? undefined : Buffer.from(text));

export type Receipt = Pick<IPublishPacket, 'qos' | 'messageId'>;

/** Why a connection to the other broker has ended. */
export interface Ending {
  cause: string;
  /** That broker does not speak this version of MQTT. Some only hang up on it, as a proxy may for other reasons. */
  wrongVersion?: 'surely' | 'perhaps';
}

/** One connection to the broker that a bridge takes messages from. It acknowledges only when told to. */
export class Upstream {
  /** Resolves with undefined if the connection ends first. */
  readonly accepted: Promise<IConnackPacket | undefined>;
  readonly ended: Promise<Ending>;
  /** Set before CONNACK is read, since a session's messages follow that at once. Nothing more is read until `readOn`. */
  onMessage: (packet: IPublishPacket, readOn: () => void) => void = () => {};
  hasSession = false;
  /** How many messages have come, and how many of them had the retain flag. */
  readonly arrived = { all: 0, retained: 0 };
  private readonly client: MqttClient;
  private isReading = true;
  private unansweredPings = 0;

  constructor(
    open: typeof connect,
    { name, settings, secrets }: BridgeSetup,
    readonly version: 4 | 5,
    incarnation: string,
  ) {
    const seconds = (text: string) => Math.ceil(milliseconds(text) / 1000);
    const properties = {
      sessionExpiryInterval: seconds(settings.sessionExpiry),
      receiveMaximum: limits.bridgeWindow,
      userProperties: { [BRIDGE_RUNNER]: incarnation },
    };
    const client = open(new URL(settings.url).href, {
      ...secrets,
      // Under DEBUG, mqtt-packet prints each string that it writes, but no bytes. It takes both for either field.
      username: bytesOf(secrets.username) as string | undefined,
      password: bytesOf(secrets.password),
      clientId: clientIdOf(name, settings),
      protocolVersion: version,
      clean: false,
      keepalive: seconds(settings.keepAlive),
      connectTimeout: limits.bridgeConnectMs,
      reconnectPeriod: 0,
      resubscribe: false,
      // Under DEBUG, its own log would show the password.
      log: () => {},
      ...(version === 5 && { properties }),
    });
    this.client = client;
    (client.stream as Partial<Socket>).setNoDelay?.(true);
    client.handleMessage = (packet, done) => {
      this.isReading = false;
      this.arrived.all++;
      if (packet.retain) this.arrived.retained++;
      this.onMessage(packet, () => {
        this.isReading = true;
        done(ACKNOWLEDGED_LATER);
      });
    };
    client.on('packetsend', ({ cmd }) => cmd === 'pingreq' && this.unansweredPings++);
    client.on('packetreceive', ({ cmd }) => cmd === 'pingresp' && this.unansweredPings--);
    const pinging = setInterval(() => this.pingUnheard(), milliseconds(settings.keepAlive) / 4);
    client.once('close', () => clearInterval(pinging));
    this.ended = this.watch(secrets.password);
    this.accepted = Promise.race([
      new Promise<IConnackPacket>((resolve) => client.once('connect', resolve)),
      this.ended.then(() => undefined),
    ]);
  }

  /** Resolves with the QoS that was granted, with a refusal's code, or with undefined if the connection ends first. */
  subscribe(filter: string): Promise<number | undefined> {
    const options = this.version === 5 && { nl: !filter.startsWith('$share/'), rap: true, rh: ONLY_IF_NEW };
    return this.ask((answer) =>
      this.client.subscribe(filter, { qos: 1, ...options }, (_error, _granted, suback) =>
        suback ? answer(suback.granted[0] as number) : this.cut(),
      ),
    );
  }

  /** Resolves with whether the session is rid of the filter. */
  async unsubscribe(filter: string): Promise<boolean> {
    const isGone = await this.ask<boolean>((answer) =>
      this.client.unsubscribe(filter, (error) => answer(!error)),
    );
    return isGone === true;
  }

  /** Resolves with whether the other broker sends no message before it answers a ping, and so has none waiting. */
  async isDrained(): Promise<boolean> {
    const { client, arrived } = this;
    const before = arrived.all;
    if (!client.connected) return false;
    return new Promise((resolve) => {
      const answer = (isDrained: boolean) => {
        client.off('packetreceive', onPacket).off('close', onClose);
        resolve(isDrained);
      };
      const onPacket = () => this.unansweredPings <= 0 && answer(arrived.all === before);
      const onClose = () => answer(false);
      client.on('packetreceive', onPacket).on('close', onClose).sendPing();
    });
  }

  /** MQTT.js has no call for this. A message comes at QoS 2 only in a session that another client began. */
  acknowledge(receipts: readonly Receipt[]): void {
    const { stream } = this.client;
    if (receipts.length === 0 || !stream.writable) return;
    const packets = receipts.flatMap(({ qos, messageId = 0 }) => [
      qos === 2 ? PUBCOMP : PUBACK,
      2,
      messageId >> 8,
      messageId & 0xff,
    ]);
    stream.write(Buffer.from(packets));
  }

  /** Waits for the other side to close, since it has then read the last acknowledgements. */
  async leave(): Promise<void> {
    const timer = setTimeout(() => this.cut(), limits.lingerMs);
    if (this.client.connected) this.client.end();
    else this.cut();
    await this.ended;
    clearTimeout(timer);
  }

  cut(): void {
    this.client.stream.destroy();
  }

  /** While the socket is not read, no PINGRESP is seen, and MQTT.js would take the connection to be dead. */
  private pingUnheard(): void {
    if (this.isReading || !this.client.connected) return;
    this.client.sendPing();
    this.client.reschedulePing(true);
  }

  private ask<Answer>(send: (answer: (answer: Answer) => void) => void): Promise<Answer | undefined> {
    return Promise.race([new Promise<Answer>(send), this.ended.then(() => undefined)]);
  }

  private watch(password: string | undefined): Promise<Ending> {
    const { client } = this;
    let ending: Ending | undefined;
    let hasAnswered = false;
    client.on('packetreceive', (packet) => {
      if (packet.cmd === 'connack') {
        hasAnswered = true;
        this.hasSession = packet.sessionPresent;
        if (OTHER_VERSION.includes(packet.reasonCode ?? packet.returnCode ?? 0))
          ending ??= { cause: 'it does not speak this version of MQTT', wrongVersion: 'surely' };
        if (packet.properties?.reasonString === OWN_CLUSTER) ending ??= { cause: OWN_CLUSTER };
      } else if (packet.cmd === 'disconnect') {
        const reason = packet.properties?.reasonString ?? '';
        const isSafe = password === undefined || !reason.includes(password);
        ending ??= { cause: disconnection(packet.reasonCode, isSafe ? reason : '') };
        this.cut();
      }
    });
    const hungUp = (cause: string): Ending =>
      hasAnswered
        ? { cause }
        : {
            cause: `${cause}, with no answer in MQTT; check the url's scheme and port`,
            wrongVersion: 'perhaps',
          };
    const onError = ({ message, code }: Error & { code?: string | number }) => {
      // An error that stands for several addresses has no message.
      const cause = message || String(code);
      ending ??= code === 'ECONNRESET' || typeof code === 'number' ? hungUp(cause) : { cause };
      this.cut();
    };
    client.on('error', onError);
    // MQTT.js passes on only those that have a code, which leaves out a refused WebSocket.
    client.stream.on('error', onError);
    return new Promise((resolve) => {
      client.once('close', () => {
        client.end(true);
        resolve(ending ?? hungUp('it closed the connection'));
      });
    });
  }
}

function disconnection(code: number | undefined, reason: string): string {
  if (code === SESSION_TAKEN_OVER) return 'another client connected there with the same client id';
  return `it disconnected the bridge with code 0x${(code ?? 0).toString(16)}${reason ? `: ${quote(reason)}` : ''}`;
}
