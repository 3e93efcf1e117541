import { once } from 'node:events';
import { connect, type Socket } from 'node:net';

const NOBODY_LISTENS = new Set(['ENOENT', 'ECONNREFUSED', 'ECONNRESET']);

/** Connects to a Unix socket, or gives undefined if no process listens there. */
export async function connectIfListening(path: string): Promise<Socket | undefined> {
  const socket = connect(path);
  try {
    await once(socket, 'connect');
    return socket;
  } catch (error) {
    if (NOBODY_LISTENS.has((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw error;
  }
}

/** Sends Redis a command. Gives the reply's first line, or undefined if Redis is absent or hangs up. */
export async function ask(path: string, command: string, timeoutMs: number): Promise<string | undefined> {
  const socket = await connectIfListening(path);
  if (!socket) return undefined;
  try {
    return await new Promise((resolve, reject) => {
      let reply = '';
      socket.setEncoding('utf8').on('data', (text) => {
        reply += text;
        if (reply.includes('\r\n')) resolve(reply.slice(0, reply.indexOf('\r\n')));
      });
      // A reset or a broken pipe is one more way of hanging up.
      socket.on('error', () => resolve(undefined));
      socket.on('close', () => resolve(undefined));
      socket.setTimeout(timeoutMs, () => reject(new Error(`${path} gave no answer in ${timeoutMs} ms`)));
      socket.write(`${command}\r\n`);
    });
  } finally {
    socket.destroy();
  }
}
