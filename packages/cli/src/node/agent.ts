import { createServer, type Server } from 'node:net';
import { TOTAL_WEIGHT } from '@seriatim/cluster';
import type { Logger } from '@seriatim/store';

const MOST_CONNECTIONS = 256;
const LINGER_MS = 2000;

/**
 * Answers HAProxy's agent check with the node's weight. HAProxy takes a percentage of the weight in its own
 * configuration and rounds down, so with `weight 64` there, rounding up here gives exactly the node's.
 */
export function createAgent(weight: () => number, log: Logger): Server {
  const server = createServer((socket) => {
    const timer = setTimeout(() => socket.destroy(), LINGER_MS).unref();
    socket.on('close', () => clearTimeout(timer));
    socket.on('error', (error) => log.debug({ cause: error.message }, 'an agent check broke off'));
    socket.resume().end(`${Math.ceil((100 * weight()) / TOTAL_WEIGHT)}%\n`);
  });
  server.maxConnections = MOST_CONNECTIONS;
  return server;
}
