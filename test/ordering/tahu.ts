// Eclipse Tahu's Sparkplug B client as an edge node, and its codec as a host application's.
import { once } from 'node:events';
import { Inbox, releaseLater, within } from '@seriatim/testkit/vitest';
import { newClient } from 'sparkplug-client';
import { get } from 'sparkplug-payload';

const codec = get('spBv1.0');

export const encode = (payload) => Buffer.from(codec.encodePayload({ timestamp: Date.now(), ...payload }));
export const decode = ({ packet }) => codec.decodePayload(packet.payload);

let readings = 0;

/** A payload that differs from every other, as a real one does by its timestamp. */
export const reading = () => ({
  timestamp: Date.now(),
  metrics: [{ name: 'speed', type: 'Int32', value: ++readings }],
});

export function birth() {
  const { timestamp, metrics } = reading();
  return {
    timestamp,
    metrics: [...metrics, { name: 'Node Control/Rebirth', type: 'Boolean', value: false }],
  };
}

/** Resolves when the edge node is connected, and has its subscriptions to commands. It has published nothing. */
export async function startEdgeNode(node, groupId, edgeNode, options = {}) {
  const edge = newClient({
    serverUrl: `mqtt://127.0.0.1:${node.port}`,
    username: '',
    password: '',
    clientId: `${groupId}-${edgeNode}`,
    groupId,
    edgeNode,
    mqttOptions: { reconnectPeriod: 0 },
    ...options,
  });
  const socket = edge.client;
  const publish = socket.publish;
  releaseLater(() => new Promise((resolve) => socket.end(true, resolve)));
  const commands = new Inbox();
  edge.on('ncmd', (command) => commands.push(command));
  const subscribed = new Inbox();
  socket.on('packetreceive', ({ cmd }) => cmd === 'suback' && subscribed.push(cmd));
  await within(once(edge, 'birth'), () => 'the edge node to connect');
  await subscribed.take(2);

  return Object.assign(edge, {
    commands,
    /** Returns what `action` publishes, and sends none of it. */
    withhold(action) {
      const withheld = [];
      socket.publish = (topic, payload) => withheld.push({ topic, payload });
      action();
      socket.publish = publish;
      return withheld;
    },
    /** Uses up a number for a message that never arrives, and publishes the next. */
    leaveGap() {
      this.withhold(() => edge.publishNodeData(reading()));
      edge.publishNodeData(reading());
    },
    /** Ends the connection without DISCONNECT, once all that was published has left. */
    crash() {
      socket.stream.end();
    },
  });
}
