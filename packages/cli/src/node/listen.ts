import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { SetupError } from '@seriatim/store';

/** Connections that may wait to be accepted, as when every client reconnects at once. */
const BACKLOG = 4096;

function advice(error: NodeJS.ErrnoException, flag: string): string {
  if (error.code === 'EADDRINUSE')
    return `the port is taken. Stop what uses it, or choose another with ${flag}.`;
  if (error.code === 'EACCES') return `this user may not use that port. Choose one above 1023 with ${flag}.`;
  return `${error.code ?? error.message}. Check that --host is an address of this machine.`;
}

/** Turns the failure to take a port into advice. */
export async function taking<T>(opening: Promise<T>, host: string, port: number, flag: string): Promise<T> {
  try {
    return await opening;
  } catch (error) {
    throw new SetupError(`Cannot listen on ${host}:${port}: ${advice(error as Error, flag)}`, {
      cause: error,
    });
  }
}

/** Resolves with the port, which the system chooses if `port` is 0. */
export async function listen(server: Server, host: string, port: number, flag: string): Promise<number> {
  await taking(once(server.listen({ host, port, backlog: BACKLOG }), 'listening'), host, port, flag);
  return (server.address() as AddressInfo).port;
}
