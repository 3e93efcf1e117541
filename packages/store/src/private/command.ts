import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

export const SERVER_NAMES = ['redis-server', 'valkey-server'];
const OLDEST_MAJOR_VERSION = 7;
const VERSION_TIMEOUT_MS = 20_000;

/** A server to spawn, and the whole environment to spawn it with. */
export interface RedisServerCommand {
  path: string;
  env: NodeJS.ProcessEnv;
}

export function serverCommand(path: string, libraryDirs: string[] = []): RedisServerCommand {
  // Lua compares strings by the locale, and Redis 7.2 will not start in one that is not installed.
  const env: NodeJS.ProcessEnv = { ...process.env, LC_ALL: 'C' };
  if (libraryDirs.length > 0) {
    env.LD_LIBRARY_PATH = [...libraryDirs, env.LD_LIBRARY_PATH].filter(Boolean).join(':');
  }
  return { path, env };
}

/** Why this server will not do, such as "is version 6.0.16", or undefined if it will. */
export async function objectionTo({ path, env }: RedisServerCommand): Promise<string | undefined> {
  try {
    const { stdout } = await promisify(execFile)(path, ['--version'], { env, timeout: VERSION_TIMEOUT_MS });
    const version = /\bv=(\d[\d.]*)/.exec(stdout)?.[1];
    if (version === undefined) return 'reports no version';
    return Number.parseInt(version, 10) < OLDEST_MAJOR_VERSION ? `is version ${version}` : undefined;
  } catch (error) {
    return `does not run: ${reasonOf(error)}`;
  }
}

/** An error's last line. For a failed program, that is the last thing it complained of. */
export function reasonOf(error: unknown): string {
  const text = (error instanceof Error ? error.message : String(error)).trim();
  return text.slice(text.lastIndexOf('\n') + 1);
}
