import { findRedisServer } from '@seriatim/store';
import { Redis } from 'ioredis';
import { temporaryDirectory } from './directory.js';
import { onFreePort } from './ports.js';
import { Program } from './program.js';
import { releaseLater } from './scope.js';

export interface TestRedis {
  readonly url: string;
  readonly port: number;
  readonly pid: number;
  readonly client: Redis;
  stop(): Promise<void>;
  /** SIGKILL. */
  kill(): Promise<void>;
  /** Stops the server if it runs, and starts it again with the same port and files. */
  restart(): Promise<void>;
}

/** Starts a real Redis on loopback that syncs every write. `config` overrides redis.conf directives. */
export async function startRedis(config: Record<string, string> = {}): Promise<TestRedis> {
  const { path, env } = await findRedisServer((line) => console.error(line));
  const directives = {
    bind: '127.0.0.1',
    dir: temporaryDirectory(),
    save: '',
    appendonly: 'yes',
    appendfsync: 'always',
    ...config,
  };
  const args = Object.entries(directives).flatMap(([name, value]) => [`--${name}`, value]);

  async function listen(port: number): Promise<Program> {
    const program = new Program(path, ['--port', String(port), ...args], { env });
    await program.line(/Ready to accept connections/);
    program.mustKeepRunning();
    return program;
  }

  const first = await onFreePort(async (port) => ({ port, server: await listen(port) }));
  const { port } = first;
  let { server } = first;
  const url = `redis://127.0.0.1:${port}`;
  let client = new Redis(url, { lazyConnect: true });

  async function end(signal: NodeJS.Signals): Promise<void> {
    client.disconnect();
    await server.end(signal);
  }

  releaseLater(() => end('SIGKILL'));
  return {
    url,
    port,
    get pid() {
      return server.pid;
    },
    get client() {
      return client;
    },
    stop: () => end('SIGTERM'),
    kill: () => end('SIGKILL'),
    async restart() {
      await end('SIGTERM');
      server = await listen(port);
      client = new Redis(url, { lazyConnect: true });
    },
  };
}
