import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { Inbox, releaseLater, uniqueName } from '@seriatim/testkit/vitest';
import { expect } from 'vitest';
import { readDatagram } from '../../packages/gateway/src/codec/read.js';
import { writeDatagram } from '../../packages/gateway/src/codec/write.js';

export const [ACCEPTED, CONGESTION, INVALID_TOPIC_ID, NOT_SUPPORTED] = [0, 1, 2, 3];
export const DISCONNECT = { type: 'disconnect', seconds: undefined };

export const registered = (id) => ({ kind: 'registered', id });
export const predefined = (id) => ({ kind: 'predefined', id });
export const short = (name) => ({ kind: 'short', id: Buffer.from(name).readUInt16BE() });

/** Options for a node or a cluster whose gateway is on. */
export const withGateway = (mqttSn = {}, settings = {}) => ({ settings: { snPort: 0, mqttSn, ...settings } });

export async function openSocket() {
  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  releaseLater(async () => void socket.close());
  return socket;
}

/** The value of `seriatim_node_sn_NAME`. */
export async function metric(node, name) {
  return Number(
    new RegExp(`^seriatim_node_sn_${name} (\\d+)`, 'm').exec((await node.get('/metrics')).body)?.[1],
  );
}

/** An MQTT-SN client on a socket of its own, which sends only what a test tells it to. */
export class Sensor {
  readonly packets = new Inbox();
  /** The sizes of all the datagrams that have come. */
  readonly sizes = [];
  /** The topics whose ids it has been told. */
  topics = new Map();
  private lastMessageId = 0;

  constructor(
    private readonly socket,
    public node,
    readonly clientId,
    private readonly forwarding,
  ) {
    socket.on('message', (bytes) => {
      const datagram = readDatagram(bytes);
      if (datagram.forwarding?.nodeId.toString() !== forwarding?.nodeId.toString()) return;
      this.sizes.push(bytes.length);
      this.packets.push(datagram.packet);
    });
  }

  /** The same device, at a new address. */
  async movedTo(node) {
    return Object.assign(await openSensor(node, this.clientId), { topics: this.topics });
  }

  sendBytes(bytes) {
    this.socket.send(bytes, this.node.snPort, '127.0.0.1');
  }

  send(packet) {
    this.sendBytes(writeDatagram({ packet, forwarding: this.forwarding }));
  }

  /** Resolves with the next packet that comes. */
  ask(packet) {
    this.send(packet);
    return this.packets.next();
  }

  connectPacket(fields = {}) {
    const { clientId } = this;
    return {
      type: 'connect',
      hasWill: false,
      isClean: true,
      protocolId: 1,
      seconds: 60,
      clientId,
      ...fields,
    };
  }

  /** Resolves with CONNACK's code. The message of a will is `gone`. */
  async tryConnect({ will, ...fields } = {}) {
    let answer = await this.ask(this.connectPacket({ hasWill: will !== undefined, ...fields }));
    if (answer.type === 'willtopicreq')
      answer = await this.ask({ type: 'willtopic', will: { topic: will, qos: 1, retain: false } });
    if (answer.type === 'willmsgreq')
      answer = await this.ask({ type: 'willmsg', payload: Buffer.from('gone') });
    expect(answer.type).toBe('connack');
    return answer.code;
  }

  async connect(options) {
    expect(await this.tryConnect(options)).toBe(ACCEPTED);
    return this;
  }

  tryRegister(topic) {
    return this.ask({ type: 'register', topicId: 0, messageId: ++this.lastMessageId, topic });
  }

  async register(topic) {
    const regack = await this.tryRegister(topic);
    expect(regack).toMatchObject({ type: 'regack', messageId: this.lastMessageId, code: ACCEPTED });
    this.topics.set(regack.topicId, topic);
    return registered(regack.topicId);
  }

  publishPacket(topic, text, { qos = 1, ...fields } = {}) {
    const messageId = qos > 0 ? ++this.lastMessageId : 0;
    return {
      type: 'publish',
      dup: false,
      qos,
      retain: false,
      topic,
      messageId,
      payload: Buffer.from(text),
      ...fields,
    };
  }

  /** At QoS 1. Resolves with PUBACK's code. */
  async publish(topic, text, fields) {
    const packet = this.publishPacket(topic, text, fields);
    const puback = await this.ask(packet);
    expect(puback).toMatchObject({ type: 'puback', topicId: topic.id, messageId: packet.messageId });
    return puback.code;
  }

  async subscribe(wanted, qos = 1) {
    const suback = await this.ask({
      type: 'subscribe',
      dup: false,
      qos,
      messageId: ++this.lastMessageId,
      wanted,
    });
    expect(suback).toMatchObject({ type: 'suback', messageId: this.lastMessageId });
    if (typeof wanted === 'string' && suback.topicId !== 0) this.topics.set(suback.topicId, wanted);
    return suback;
  }

  ping() {
    return this.ask({ type: 'pingreq', clientId: '' });
  }

  async disconnect(seconds) {
    expect(await this.ask({ type: 'disconnect', seconds })).toEqual(DISCONNECT);
  }

  /** Answers the gateway as a client should, and resolves with the next message, or undefined at PINGRESP. */
  async receive() {
    for (;;) {
      const packet = await this.packets.next();
      const { type, messageId, topicId, topic, qos } = packet;
      if (type === 'pingresp') return undefined;
      if (type === 'pingreq') {
        this.send({ type: 'pingresp' });
      } else if (type === 'register') {
        this.topics.set(topicId, topic);
        this.send({ type: 'regack', topicId, messageId, code: ACCEPTED });
      } else {
        expect(type).toBe('publish');
        if (qos === 1) this.send({ type: 'puback', topicId: topic.id, messageId, code: ACCEPTED });
        if (qos === 2) {
          expect(await this.ask({ type: 'pubrec', messageId })).toEqual({ type: 'pubrel', messageId });
          this.send({ type: 'pubcomp', messageId });
        }
        const name = topic.kind === 'registered' ? this.topics.get(topic.id) : undefined;
        return { ...packet, name, text: packet.payload.toString() };
      }
    }
  }

  /** Resolves with the messages that waited. */
  async wake() {
    this.send({ type: 'pingreq', clientId: this.clientId });
    const messages = [];
    for (let message = await this.receive(); message; message = await this.receive()) messages.push(message);
    return messages;
  }

  /** What comes before the answer to a SEARCHGW that is sent now. */
  repliesSoFar() {
    this.send({ type: 'searchgw', radius: 0 });
    return this.packets.before(({ type }) => type === 'gwinfo');
  }
}

export async function openSensor(node, clientId = uniqueName('sensor')) {
  return new Sensor(await openSocket(), node, clientId, undefined);
}

export async function connectSensor(node, options) {
  return (await openSensor(node)).connect(options);
}
