import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findRedisServer } from '@seriatim/store';
import { Redis } from 'ioredis';
import type { TestAuthority, TestCertificate } from './certificates.js';
import { temporaryDirectory } from './directory.js';
import { anyPort, onFreePort } from './ports.js';
import { Program } from './program.js';
import { releaseLater } from './scope.js';

export interface TestRedis {
  readonly url: string;
  readonly port: number;
  readonly pid: number;
  readonly directory: string;
  readonly running: boolean;
  readonly client: Redis;
  stop(): Promise<void>;
  /** SIGKILL. */
  kill(): Promise<void>;
  /** Waits for the server to end by itself, which would otherwise fail the run. */
  finished(): Promise<void>;
  /** Stops the server if it runs, and starts it again with the same port and files. */
  restart(): Promise<void>;
}

/** TLS only, with client certificates. Nodes log in as `login`, which has just the rights that the docs name. */
export interface RedisSecurity {
  authority: TestAuthority;
  certificate: TestCertificate;
}

const PASSWORD = 'p@ss/word';
export const ADMIN_PASSWORD = 'admin-password';
const RIGHTS = '~seriatim:* &seriatim:* +@all -@dangerous +info';

export const urlStart = (kind: string, security?: RedisSecurity) =>
  security ? `rediss${kind}://seriatim:${encodeURIComponent(PASSWORD)}@` : `redis${kind}://`;

function securityLines({ authority, certificate }: RedisSecurity): string[] {
  return [
    `tls-cert-file ${certificate.certFile}`,
    `tls-key-file ${certificate.keyFile}`,
    `tls-ca-cert-file ${authority.certFile}`,
    'tls-replication yes',
    `requirepass ${ADMIN_PASSWORD}`,
  ];
}

/** Starts redis-server on a free port of loopback. It has a file, because Sentinel and replicas rewrite theirs. */
export async function startServer(
  lines: () => string[],
  flags: string[],
  security?: RedisSecurity,
  directory = temporaryDirectory(),
  variables: NodeJS.ProcessEnv = {},
): Promise<TestRedis> {
  const { path, env } = await findRedisServer((line) => console.error(line));
  const file = join(directory, 'redis.conf');

  async function launch(): Promise<Program> {
    const program = new Program(path, [file, ...flags], { env: { ...env, ...variables } });
    await program.line(/Ready to accept connections|Sentinel ID is/);
    program.mustKeepRunning();
    return program;
  }

  const first = await onFreePort(async (port) => {
    const listening = security
      ? ['port 0', `tls-port ${port}`, ...securityLines(security)]
      : [`port ${port}`];
    writeFileSync(file, ['bind 127.0.0.1', `dir "${directory}"`, ...listening, ...lines(), ''].join('\n'));
    return { port, server: await launch() };
  });
  const { port } = first;
  let { server } = first;
  const tls = security && {
    servername: 'localhost',
    ca: security.authority.cert,
    cert: security.certificate.cert,
    key: security.certificate.key,
  };
  // A failed call says what went wrong. Without a listener, ioredis would print each attempt to reconnect too.
  const newClient = () =>
    new Redis({
      host: '127.0.0.1',
      port,
      tls,
      password: security && ADMIN_PASSWORD,
      lazyConnect: true,
      protocol: 2,
    }).on('error', () => {});
  let client = newClient();

  async function end(signal: NodeJS.Signals): Promise<void> {
    client.disconnect();
    await server.end(signal);
  }

  releaseLater(() => end('SIGKILL'));
  return {
    url: `${urlStart('', security)}127.0.0.1:${port}`,
    port,
    directory,
    get pid() {
      return server.pid;
    },
    get running() {
      return server.running;
    },
    get client() {
      return client;
    },
    stop: () => end('SIGTERM'),
    kill: () => end('SIGKILL'),
    // SIGCONT does nothing to a server that runs, but its end then counts as asked for.
    finished: () => end('SIGCONT'),
    async restart() {
      await end('SIGTERM');
      server = await launch();
      client = newClient();
    },
  };
}

/** Whether a Redis has Redis Functions. Where they are forbidden, nodes use EVAL. */
export const FUNCTIONS = ['allowed', 'forbidden'] as const;

function functionLines(functions: string): string[] {
  if (functions === 'allowed') return [];
  if (functions === 'forbidden') return ['rename-command FCALL ""', 'rename-command FUNCTION ""'];
  throw new Error(`Functions are ${FUNCTIONS.join(' or ')}, and not "${functions}". See TEST_FUNCTIONS.`);
}

/**
 * Starts a real Redis that syncs every write. `config` overrides redis.conf directives, and `dir` holds its files.
 * `functions` is one of `FUNCTIONS`. For a test that does not say, TEST_FUNCTIONS may.
 */
export function startRedis(
  { dir, functions = process.env.TEST_FUNCTIONS || 'allowed', ...config }: Record<string, string> = {},
  security?: RedisSecurity,
  variables?: NodeJS.ProcessEnv,
): Promise<TestRedis> {
  const directives = {
    save: '""',
    appendonly: 'yes',
    appendfsync: 'always',
    'repl-diskless-sync-delay': '0',
    ...config,
  };
  const secured = security ? [`masterauth ${ADMIN_PASSWORD}`, `user seriatim on >${PASSWORD} ${RIGHTS}`] : [];
  // A cluster's own port is 10,000 higher by default, among those that the system hands out.
  const bus = () =>
    config['cluster-enabled'] ? [`cluster-port ${anyPort()}`, `tls-cluster ${security ? 'yes' : 'no'}`] : [];
  const lines = () => [
    ...Object.entries(directives).map(([name, value]) => `${name} ${value}`),
    ...secured,
    ...functionLines(functions),
    ...bus(),
  ];
  return startServer(lines, [], security, dir, variables);
}
