import { port } from '@seriatim/settings';
import { z } from 'zod';

const path = z.string().min(1, 'is empty; give a path');
const proxyProtocol = (where: string) =>
  z.boolean().default(false).describe(`require a PROXY header on the ${where} port`);

/** The settings of the ports, beyond `host`, `port` and `httpPort`. */
export const listenerSettings = {
  tlsPort: port.optional().describe('the port for MQTT over TLS, usually 8883; 0 picks a free one'),
  httpsPort: port.optional().describe('the port for HTTPS and secure WebSocket; 0 picks a free one'),
  agentPort: port.optional().describe("the port for HAProxy's agent check, which gives the node's weight"),
  tlsCert: path.optional().describe("a PEM file of the node's certificate, then any intermediates"),
  tlsKey: path.optional().describe("a PEM file of that certificate's private key"),
  tlsCa: path.optional().describe("a PEM file of the authorities that sign clients' certificates"),
  tlsClientCerts: z
    .enum(['none', 'optional', 'required'])
    .default('none')
    .describe('whether clients show a certificate on the TLS and HTTPS ports'),
  proxyProtocolTcp: proxyProtocol('MQTT over TCP'),
  proxyProtocolTls: proxyProtocol('MQTT over TLS'),
  proxyProtocolHttp: proxyProtocol('HTTP'),
  proxyProtocolHttps: proxyProtocol('HTTPS'),
  maxPendingConnections: z
    .int()
    .min(1)
    .default(10_000)
    .describe('the sockets of one port that are in a handshake or speak HTTP'),
};
