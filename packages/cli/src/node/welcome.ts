import { isIPv6 } from 'node:net';
import { matches } from '@seriatim/protocol';
import { connectorOf, subscriptionTo } from '@seriatim/sequencer';
import type { NodeSettings } from '../settings/index.js';
import type { Ports } from './listeners.js';

const EXAMPLE_TOPIC = 'orders/new';

/** If the settings have the example's destination, whose messages this knows how to write: a subscription for any client. */
function exampleSubscription({ destinations: { orders } }: NodeSettings): string | undefined {
  const isExample =
    orders?.key === 'json:orderId' &&
    orders.sequence === 'json:version' &&
    orders.topics.includes('orders/#');
  if (!isExample) return undefined;
  const usable = Object.entries(orders.groups)
    .filter(([, group]) => group.ack === 'puback' && !connectorOf(group))
    .filter(([, { topics = orders.topics }]) => topics.some((filter) => matches(filter, EXAMPLE_TOPIC)))
    .map(([name]) => name);
  const group = usable.includes('default') ? 'default' : usable[0];
  return group && subscriptionTo('orders', group, orders.groups[group]?.topics ?? orders.topics);
}

/** Where the node listens, and how to try it. */
export function welcome(ports: Ports, settings: NodeSettings): string {
  const host = isIPv6(settings.host) ? `[${settings.host}]` : settings.host;
  const { port, tlsPort, httpPort, httpsPort, snPort } = ports;
  const line = (label: string, scheme: string, number: number | undefined, path = '') =>
    number === undefined ? [] : [`  ${label.padEnd(4)}  ${scheme}://${host}:${number}${path}`];
  const client = `-h ${settings.host} -p ${port} -q 1`;
  const lines = [
    '',
    'Seriatim is ready. Ctrl-C stops it.',
    ...line('MQTT', 'mqtt', port),
    ...line('', 'mqtts', tlsPort),
    ...line('', 'ws', httpPort, '/mqtt'),
    ...line('', 'wss', httpsPort, '/mqtt'),
    ...line('SN', 'udp', snPort),
    ...line('Web', 'http', httpPort, '/'),
    ...line('API', 'http', httpPort, '/api/v1/destinations'),
    ...line('', 'https', httpsPort, '/api/v1/destinations'),
  ];
  const subscription = exampleSubscription(settings);
  if (subscription) {
    lines.push(
      '',
      'Try it with any MQTT client. Send versions 3, 1 and 2 of an order:',
      `  for n in 3 1 2; do mosquitto_pub ${client} -t ${EXAMPLE_TOPIC} -m "{\\"orderId\\":\\"A\\",\\"version\\":$n}"; done`,
      'A worker gets them as 1, 2, 3:',
      `  mosquitto_sub ${client} -t '${subscription}'`,
    );
  }
  return `${lines.join('\n')}\n\n`;
}
