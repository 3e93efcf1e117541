import { isIPv6 } from 'node:net';
import type { NodeSettings } from '../settings/index.js';
import type { Ports } from './listeners.js';

/** Whether the settings have the example's destination, whose messages this knows how to write. */
function hasExample({ destinations: { orders } }: NodeSettings): boolean {
  return (
    orders?.key === 'json:orderId' && orders.sequence === 'json:version' && orders.topics.includes('orders/#')
  );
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
  if (hasExample(settings)) {
    lines.push(
      '',
      'Try it with any MQTT client. Send versions 3, 1 and 2 of an order:',
      `  for n in 3 1 2; do mosquitto_pub ${client} -t orders/new -m "{\\"orderId\\":\\"A\\",\\"version\\":$n}"; done`,
      'A worker gets them as 1, 2, 3:',
      `  mosquitto_sub ${client} -t '$destination/orders'`,
    );
  }
  return `${lines.join('\n')}\n\n`;
}
