import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type HttpResponse, request } from './api.js';
import { temporaryDirectory } from './directory.js';
import { uniqueName } from './names.js';
import { Program } from './program.js';
import { releaseLater } from './scope.js';

/** This checkout's command, as users run it. */
export const SHIPPED_LAUNCHER = fileURLToPath(new URL('../../../bin/seriatim.js', import.meta.url));

/**
 * TEST_LAUNCHER runs the tests against another build, to show that a new test fails on an old release.
 * If it is not set, Vitest sets it to ../quick-start/launcher.cjs.
 */
const LAUNCHER = process.env.TEST_LAUNCHER ?? SHIPPED_LAUNCHER;

export interface NodeOptions {
  /** Without it the node runs a private Redis. */
  redis?: { url: string };
  id?: string;
  /** `2s` unless given, so that tests of failover are short. */
  nodeTimeout?: string;
  /** Written to a file that is passed as `--config`. */
  settings?: object;
  /** More flags. They come last, so they override the kit's. */
  args?: string[];
  env?: NodeJS.ProcessEnv;
  /** The `bin/seriatim.js` of another build. */
  launcher?: string;
}

interface Ports {
  port: number;
  httpPort: number;
  tlsPort?: number;
  httpsPort?: number;
  agentPort?: number;
  snPort?: number;
}

export type LogLine = { level: number | string; msg?: string } & Record<string, unknown>;

/** Runs the built `seriatim` command in an empty directory, free of the caller's SERIATIM_ variables. */
export function seriatim(args: string[], env: NodeJS.ProcessEnv = {}, launcher = LAUNCHER): Program {
  const inherited = Object.keys(process.env).filter((name) => name.startsWith('SERIATIM_'));
  // With this variable Node.js parses every root certificate as it starts. Tests bring their own authority.
  inherited.push('NODE_EXTRA_CA_CERTS');
  return new Program(process.execPath, [launcher, ...args], {
    cwd: temporaryDirectory(),
    env: { ...Object.fromEntries(inherited.map((name) => [name, undefined])), ...env },
  });
}

/** Starts a node without waiting for it, for tests of a start that fails. */
export function spawnNode(options: NodeOptions = {}): Program {
  const { redis, id = uniqueName('node'), nodeTimeout = '2s', settings, args = [], env, launcher } = options;
  const flags = ['--port', '0', '--http-port', '0', '--log-format', 'json'];
  flags.push('--node-id', id, '--node-timeout', nodeTimeout, '--drain-timeout', '500ms');
  if (redis) flags.push('--redis', redis.url);
  if (settings) {
    const file = join(temporaryDirectory(), 'seriatim.json');
    writeFileSync(file, JSON.stringify(settings, null, 2));
    flags.push('--config', file);
  }
  return seriatim(['start', ...flags, ...args], env, launcher);
}

/** Starts a node as a real process and waits until it is ready. */
export async function startNode(options: NodeOptions = {}): Promise<TestNode> {
  const id = options.id ?? uniqueName('node');
  const program = spawnNode({ ...options, id });
  const ready: Ports = JSON.parse(await program.line(/"msg":"ready"/));
  program.mustKeepRunning();
  const node = new TestNode(id, ready, program);
  releaseLater(() => node.stop());
  return node;
}

export class TestNode {
  readonly port: number;
  readonly httpPort: number;
  /** These are open only if the settings ask for them. */
  readonly tlsPort: number | undefined;
  readonly httpsPort: number | undefined;
  readonly agentPort: number | undefined;
  readonly snPort: number | undefined;

  constructor(
    readonly id: string,
    ports: Ports,
    readonly program: Program,
  ) {
    this.port = ports.port;
    this.httpPort = ports.httpPort;
    this.tlsPort = ports.tlsPort;
    this.httpsPort = ports.httpsPort;
    this.agentPort = ports.agentPort;
    this.snPort = ports.snPort;
  }

  get pid(): number {
    return this.program.pid;
  }

  get logs(): LogLine[] {
    return this.program.stdout.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
  }

  /** Calls a route under `/api/v1`. */
  api<Body = unknown>(method: string, path: string, body?: unknown, headers?: Record<string, string>) {
    return request<Body>(method, `http://127.0.0.1:${this.httpPort}/api/v1${path}`, body, headers);
  }

  /** Gets a path outside the API, such as `/healthz`. */
  get(path: string): Promise<HttpResponse> {
    return request('GET', `http://127.0.0.1:${this.httpPort}${path}`);
  }

  /** SIGTERM. Fails unless the node then ends cleanly. */
  async stop(): Promise<void> {
    if (!this.program.running) return;
    const { code } = await this.program.end('SIGTERM');
    if (code !== 0) throw new Error(`A node did not stop cleanly: ${this.program.describe()}`);
  }

  /** SIGKILL. */
  async kill(): Promise<void> {
    await this.program.end('SIGKILL');
  }
}
