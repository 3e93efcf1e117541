import { once } from 'node:events';
import { type AddressInfo, createConnection, createServer, type Socket } from 'node:net';
import { releaseLater } from './scope.js';
import { within } from './waiting.js';

export interface Relay {
  readonly port: number;
  /** The relay as a Redis URL. */
  readonly url: string;
  /** How many connections it has passed on so far. */
  readonly connections: number;
  /**
   * Passes on the next chunk from a client that matches `request`, and breaks that connection as soon as
   * the server sends anything on it. Resolves then. With pipelining, that may be an earlier call's reply.
   */
  dropReply(request: RegExp): Promise<void>;
  /** Breaks the connection of the next chunk that matches, and does not pass that on. Resolves then. */
  dropRequest(request: RegExp): Promise<void>;
  /** Breaks every connection, and each new one, until `restore`. */
  cut(): void;
  /** Keeps connections open but holds their bytes back, until `restore`. */
  freeze(): void;
  /** Holds each of the server's replies back for this long, from now on. */
  delay(ms: number): void;
  /** Answers each chunk that matches with this error, and does not pass it on, until `restore`. */
  refuse(request: RegExp, error: string): void;
  /** Replaces a text in the server's replies with another of the same length, from now on. */
  disguise(text: string, as: string): void;
  restore(): void;
}

/** Starts a TCP relay to a port on loopback, for a test to break. */
export async function startRelay(target: { port: number }): Promise<Relay> {
  const sockets = new Set<Socket>();
  const traps: { request: RegExp; isEarly?: boolean; sprung(): void }[] = [];
  let state: 'open' | 'cut' | 'frozen' = 'open';
  let delayMs = 0;
  let connections = 0;
  let refusal: { request: RegExp; error: string } | undefined;
  let disguised = (chunk: Buffer) => chunk;

  function track(socket: Socket, peer: Socket): void {
    sockets.add(socket);
    socket.on('error', () => peer.destroy());
    socket.on('close', () => {
      sockets.delete(socket);
      peer.destroySoon();
    });
    if (state === 'frozen') socket.pause();
  }

  function join(client: Socket): void {
    connections++;
    const server = createConnection({ port: target.port, host: '127.0.0.1', noDelay: true });
    let trap: (typeof traps)[number] | undefined;
    const spring = () => {
      client.destroy();
      server.destroy();
      trap?.sprung();
    };
    client.on('data', (chunk: Buffer) => {
      const index = trap ? -1 : traps.findIndex(({ request }) => request.test(chunk.toString('latin1')));
      if (index >= 0) [trap] = traps.splice(index, 1);
      if (trap?.isEarly) spring();
      else if (refusal?.request.test(chunk.toString('latin1'))) client.write(`-${refusal.error}\r\n`);
      else server.write(chunk);
    });
    server.on('data', (reply: Buffer) => {
      const chunk = disguised(reply);
      if (trap) spring();
      else if (delayMs > 0) setTimeout(() => client.write(chunk), delayMs);
      else client.write(chunk);
    });
    track(client, server);
    track(server, client);
  }

  function enter(next: typeof state, change: (socket: Socket) => void): void {
    state = next;
    for (const socket of sockets) change(socket);
  }

  const listener = createServer({ noDelay: true }, (client) => {
    if (state === 'cut') client.destroy();
    else join(client);
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  const { port } = listener.address() as AddressInfo;
  const cut = () => enter('cut', (socket) => socket.destroy());
  releaseLater(async () => {
    cut();
    if (listener.listening) await once(listener.close(), 'close');
  });

  return {
    port,
    url: `redis://127.0.0.1:${port}`,
    get connections() {
      return connections;
    },
    dropReply: (request) =>
      within(new Promise<void>((sprung) => traps.push({ request, sprung })), () => `a reply to ${request}`),
    dropRequest: (request) =>
      within(new Promise<void>((sprung) => traps.push({ request, isEarly: true, sprung })), () =>
        String(request),
      ),
    cut,
    freeze: () => enter('frozen', (socket) => socket.pause()),
    delay: (ms) => {
      delayMs = ms;
    },
    refuse: (request, error) => {
      refusal = { request, error };
    },
    disguise: (text, as) => {
      disguised = (chunk) => Buffer.from(chunk.toString('latin1').replaceAll(text, as), 'latin1');
    },
    restore: () => {
      refusal = undefined;
      enter('open', (socket) => socket.resume());
    },
  };
}
