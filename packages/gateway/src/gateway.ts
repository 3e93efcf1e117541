import { Message } from '@seriatim/protocol';
import { milliseconds } from '@seriatim/settings';
import type { Broker } from './broker.js';
import { Code, type Datagram, type Forwarding, LARGEST_RADIUS, type Packet } from './codec/packets.js';
import { Malformed, readDatagram } from './codec/read.js';
import { writeDatagram } from './codec/write.js';
import type { Context } from './context.js';
import { describeCounts, noCounts } from './counters.js';
import { Departures } from './departures.js';
import { type Asking, Endpoint } from './endpoint.js';
import { FixedTopics } from './fixed-topics.js';
import { keyOf, Path } from './path.js';
import type { Address, GatewayPort } from './port.js';
import type { GatewaySettings } from './settings.js';

/** The client id of publishes at QoS -1. With its `$`, no rule for `%c` grants it a client's topics. */
const UNCONNECTED = '$mqtt-sn';

/** The MQTT-SN side of one incarnation. Start it once the broker has started. */
export class Gateway {
  private readonly context: Context;
  private readonly endpoints = new Map<string, Endpoint>();

  constructor(
    cluster: Context['cluster'],
    broker: Broker,
    private readonly port: GatewayPort,
    settings: GatewaySettings,
  ) {
    this.context = {
      cluster,
      broker,
      settings,
      counters: noCounts(),
      fixedTopics: new FixedTopics(settings.predefinedTopics),
      departures: new Departures(settings.maxClients),
      isStopping: false,
      waitingBytes: 0,
      send: (datagram, to) => this.send(datagram, to),
    };
  }

  /** Those that are active or awake. */
  get clientCount(): number {
    return [...this.endpoints.values()].filter(({ hasClient }) => hasClient).length;
  }

  get counts(): ReturnType<typeof describeCounts> {
    return describeCounts(this.context.counters);
  }

  start(): void {
    const { lease } = this.context.cluster;
    this.port.receiver = (datagram, from) => this.receive(datagram, from);
    lease.onEnd(() => {
      this.port.receiver = undefined;
      for (const endpoint of this.endpoints.values()) endpoint.close();
    });
    this.advertise();
  }

  /** Takes no more clients. The broker sends away those that it has. */
  drain(): void {
    this.context.isStopping = true;
  }

  private receive(bytes: Buffer, from: Address): void {
    const { counters, cluster } = this.context;
    counters.received++;
    try {
      this.dispatch(readDatagram(bytes), bytes.length, from);
    } catch (error) {
      if (!(error instanceof Malformed)) {
        cluster.lease.end(error as Error);
        return;
      }
      counters.malformed++;
      cluster.log.debug({ address: from.address, reason: error.message }, 'dropped a malformed datagram');
    }
  }

  /** Whatever only a gateway sends is ignored, so that two gateways never set each other off. */
  private dispatch({ packet, forwarding }: Datagram, bytes: number, from: Address): void {
    switch (packet.type) {
      case 'searchgw':
        this.answerSearch(packet.radius, from, forwarding);
        break;
      case 'regack':
      case 'puback':
      case 'pubrec':
      case 'pubcomp':
      case 'pingresp':
        this.endpoints.get(keyOf(from, forwarding))?.onAnswer(packet);
        break;
      case 'advertise':
      case 'gwinfo':
      case 'connack':
      case 'willtopicreq':
      case 'willmsgreq':
      case 'suback':
      case 'unsuback':
      case 'willtopicresp':
      case 'willmsgresp':
        break;
      default:
        if (packet.type === 'publish' && packet.qos === -1) this.publishUnconnected(packet);
        else this.endpointFor(packet, from, forwarding)?.onAsking(packet, bytes);
    }
  }

  private endpointFor(
    packet: Asking,
    from: Address,
    forwarding: Forwarding | undefined,
  ): Endpoint | undefined {
    const { context, endpoints } = this;
    const key = keyOf(from, forwarding);
    const known = endpoints.get(key);
    if (known) return known;
    // The radius means something only on the way to a forwarder, and only for a broadcast.
    const path = new Path(context, from, forwarding && { ...forwarding, radius: 0 });
    if (endpoints.size < context.settings.maxClients) {
      const endpoint = new Endpoint(context, path, () => endpoints.delete(key));
      endpoints.set(key, endpoint);
      return endpoint;
    }
    context.counters[packet.type === 'connect' ? 'refused' : 'dropped']++;
    if (packet.type === 'connect') path.send({ type: 'connack', code: Code.congestion });
    return undefined;
  }

  /** §6.8 */
  private publishUnconnected({ topic: given, payload, retain }: Packet<'publish'>): void {
    const { settings, fixedTopics, counters, broker, cluster, isStopping } = this.context;
    const topic = settings.qosMinusOne && !isStopping ? fixedTopics.nameOf(given) : undefined;
    if (topic === undefined) {
      counters.dropped++;
      return;
    }
    const publishing = broker.publish(UNCONNECTED, Message.from({ topic, payload, qos: 0, retain }));
    cluster.lease.supervise(publishing.then((isTaken) => isTaken || counters.dropped++));
  }

  /** §6.1. Only the one that asked is told, where the protocol would broadcast. */
  private answerSearch(radius: number, from: Address, forwarding: Forwarding | undefined): void {
    const { settings, isStopping } = this.context;
    if (isStopping) return;
    const datagram = writeDatagram({
      packet: { type: 'gwinfo', gatewayId: settings.gatewayId, address: Buffer.alloc(0) },
      forwarding: forwarding && { ...forwarding, radius: Math.min(radius, LARGEST_RADIUS) },
    });
    this.send(datagram, from);
  }

  private advertise(): void {
    const { context, port } = this;
    const { advertise, gatewayId } = context.settings;
    if (!advertise) return;
    const intervalMs = milliseconds(advertise.interval);
    const to = { address: advertise.address, port: advertise.port ?? port.number };
    const packet: Packet = { type: 'advertise', gatewayId, seconds: Math.ceil(intervalMs / 1000) };
    const announce = () => context.isStopping || this.send(writeDatagram({ packet }), to, 'warn');
    port.allowBroadcast();
    announce();
    context.cluster.lease.repeat(intervalMs, async () => announce());
  }

  /** A stranger chooses where most datagrams go, so by default a failure is only a line for debugging. */
  private send(datagram: Buffer, to: Address, level: 'debug' | 'warn' = 'debug'): void {
    const { counters, cluster } = this.context;
    // Without its lease a node must not speak: others may have been given what it was about to send.
    if (!cluster.lease.held) return;
    this.port.send(datagram, to, (error) => {
      counters[error ? 'unsent' : 'sent']++;
      if (error)
        cluster.log[level]({ address: to.address, cause: error.message }, 'could not send a datagram');
    });
  }
}
