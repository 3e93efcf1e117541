import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Logger } from 'pino';
import type { RedisServerCommand } from './command.js';
import { REDIS_SOCKET } from './data-dir.js';

const STOP_TIMEOUT_MS = 30_000;

// Paths are relative to the data directory, so its name never meets Redis's parser or its path limit.
const SETTINGS = {
  port: '0',
  unixsocket: REDIS_SOCKET,
  unixsocketperm: '600',
  appendonly: 'yes',
  appendfsync: 'always',
  save: '',
  'maxmemory-policy': 'noeviction',
};

/** Reads a pipe from the node. If that closes without a line, the node has died, and Redis must follow. */
const WATCHDOG = 'read -r line || { kill "$1"; [ -z "$2" ] || rm -rf -- "$2"; }';

/** As in "12:M 20 Dec 2026 06:15:04.123 # ", where # marks a warning. */
const LOG_PREFIX = /^\d+:[A-Z] \d+ \w+ \d+ [\d:.]+ ([-.*#]) /;

/** With `appendfsync always`, Redis logs this and exits. Its last line does not say what the system answered. */
const DISK_ERROR =
  /^(?:Error writing to the AOF file|Can't persist AOF for fsync error[^:]*|Short write while writing to the AOF file): (.*)/;

export interface ServerProcess {
  /** Resolves, with the reason in one line, once the process has gone. */
  ended: Promise<string>;
  stop(): Promise<void>;
}

/** Runs Redis for no longer than this process lives. `shortcutDir` is removed if this process dies. */
export function spawnServer(
  { path, env }: RedisServerCommand,
  { dataDir, shortcutDir, log }: { dataDir: string; shortcutDir: string | undefined; log: Logger },
): ServerProcess {
  const args = Object.entries(SETTINGS).flatMap(([name, value]) => [`--${name}`, value]);
  // Detached, because Ctrl-C signals the whole process group, and the node needs Redis while it shuts down.
  const server = spawn(path, args, { cwd: dataDir, env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  const dismissWatchdog = server.pid === undefined ? undefined : startWatchdog(server.pid, shortcutDir, log);

  let complaint: string | undefined;
  let diskError: string | undefined;
  server.on('error', (error) => {
    complaint = error.message;
  });
  for (const input of [server.stdout, server.stderr]) {
    createInterface({ input }).on('line', (line) => {
      const text = line.replace(LOG_PREFIX, '').trim();
      if (text === '') return;
      log.debug({ redis: text }, 'The private Redis logged a line');
      const isWarning = (LOG_PREFIX.exec(line)?.[1] ?? '#') === '#';
      complaint = isWarning ? text : undefined;
      diskError = DISK_ERROR.exec(text)?.[1] ?? diskError;
    });
  }

  const ended = new Promise<string>((resolve) => {
    server.on('close', (code, signal) => {
      if (signal) resolve(`it was ended by ${signal}`);
      else if (code !== 0 && diskError) resolve(`it could not write to the disk of ${dataDir}: ${diskError}`);
      else resolve(code === 0 ? 'it was told to shut down' : (complaint ?? `it exited with code ${code}`));
    });
  }).finally(dismissWatchdog);

  return {
    ended,
    async stop() {
      server.kill('SIGTERM');
      // Every acknowledged write is already on disk, so killing a stuck server loses nothing.
      const timer = setTimeout(() => server.kill('SIGKILL'), STOP_TIMEOUT_MS);
      await ended;
      clearTimeout(timer);
    },
  };
}

function startWatchdog(pid: number, shortcutDir: string | undefined, log: Logger): () => Promise<void> {
  const watchdog = spawn('/bin/sh', ['-c', WATCHDOG, 'seriatim-watchdog', String(pid), shortcutDir ?? ''], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  const warn = (err: Error) => log.warn({ err }, 'The watchdog of the private Redis failed');
  watchdog.on('error', warn);
  watchdog.stdin.on('error', warn);
  const closed = new Promise<void>((resolve) => watchdog.on('close', () => resolve()));
  return () => {
    if (watchdog.stdin.writable) watchdog.stdin.end('\n');
    return closed;
  };
}
