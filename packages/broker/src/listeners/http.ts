import { type IncomingMessage, type Server, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { WebSocketServer } from 'ws';
import type { Arrival } from './arrival.js';
import { limits } from './limits.js';
import type { Service } from './listener.js';
import type { CurrentBroker } from './mqtt.js';
import { WebSocketStream } from './websocket-stream.js';

/** Mosquitto takes any path, so its clients often give none. */
const MQTT_PATH = /^\/(mqtt\/?)?(\?|$)/;
const SUBPROTOCOLS = ['mqtt', 'mqttv3.1'];

interface HttpOptions {
  currentBroker: CurrentBroker;
  /** Whether the page that asks for a WebSocket may have one. */
  isAllowed(request: IncomingMessage): boolean;
  maxPacketBytes: number;
}

/** The only upgrade that a node takes. The HTTP server needs it as its option `shouldUpgradeCallback`. */
export const asksForMqtt = ({ url = '', headers }: IncomingMessage): boolean =>
  MQTT_PATH.test(url) && headers.upgrade?.toLowerCase() === 'websocket';

/** Gives sockets to an HTTP server that does not listen itself, and adds MQTT over WebSocket at /mqtt. */
export function httpService(server: Server, options: HttpOptions): Service {
  const arrivals = new WeakMap<Duplex, Arrival>();
  const webSockets = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    autoPong: false,
    maxPayload: options.maxPacketBytes + limits.webSocketSlackBytes,
    handleProtocols: (offered) => chooseSubprotocol([...offered]) ?? false,
  });

  server.on('request', (request) => arrivals.get(request.socket)?.clearDeadline());
  server.on('upgrade', (request, socket, head) => {
    if (!asksForMqtt(request)) return declineUpgrade(server, request, head);
    if (!options.isAllowed(request)) return refuse(socket, 403, 'This origin or host is not allowed.');
    const offered = request.headers['sec-websocket-protocol']?.split(',').map((name) => name.trim());
    if (!chooseSubprotocol(offered ?? [])) return refuse(socket, 400, 'Ask for the subprotocol mqtt.');
    const broker = options.currentBroker();
    if (!broker) return refuse(socket, 503, 'This node is not ready.');
    webSockets.handleUpgrade(request, socket, head, (webSocket) => {
      const arrival = arrivals.get(request.socket);
      arrival?.release();
      broker.accept(new WebSocketStream(webSocket), arrival?.transport ?? {});
    });
  });
  // Node.js enforces a server's header and request timeouts only after this event.
  server.emit('listening');

  return (socket, arrival) => {
    arrivals.set(socket, arrival);
    server.emit('connection', socket);
  };
}

function chooseSubprotocol(offered: string[]): string | undefined {
  return SUBPROTOCOLS.find((name) => offered.includes(name));
}

/**
 * Serves the request as if it had asked for no upgrade. Java's HTTP client and `curl --http2` offer h2c
 * on ordinary calls, and a Node.js without `shouldUpgradeCallback` takes every such socket from the server,
 * so it is given back.
 */
function declineUpgrade(server: Server, request: IncomingMessage, rest: Buffer): void {
  const { method, url, httpVersion, headersDistinct, socket } = request;
  const headers = Object.entries(headersDistinct)
    .filter(([name]) => name !== 'upgrade')
    .flatMap(([name, values = []]) => values.map((value) => `${name}: ${value}\r\n`));
  const head = `${method} ${url} HTTP/${httpVersion}\r\n${headers.join('')}\r\n`;
  socket.unshift(Buffer.concat([Buffer.from(head, 'latin1'), rest]));
  server.emit('connection', socket);
}

function refuse(socket: Duplex, status: number, detail: string): void {
  const title = STATUS_CODES[status];
  const body = JSON.stringify({ type: 'about:blank', title, status, detail });
  const head = [
    `HTTP/1.1 ${status} ${title}`,
    'Connection: close',
    'Content-Type: application/problem+json',
    `Content-Length: ${Buffer.byteLength(body)}`,
  ];
  socket.end(`${head.join('\r\n')}\r\n\r\n${body}`, () => socket.destroy());
}
