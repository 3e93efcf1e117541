import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { chmod, mkdir, mkdtemp, readdir, rm, symlink } from 'node:fs/promises';
import { createServer, type Server } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { SetupError } from '../errors.js';
import { connectIfListening } from './socket.js';

/** Where the sockets are, within the data directory. Only the user can enter it. */
const RUN_DIR = 'run';
const REDIS_SOCKET_NAME = 'redis.sock';
export const REDIS_SOCKET = join(RUN_DIR, REDIS_SOCKET_NAME);

/** A socket's path has at most 103 bytes on macOS. This leaves room for the names used here. */
const MAX_SOCKET_DIR_BYTES = 80;
const MAX_TEMP_DIR_BYTES = 56;
const LOCK_SUFFIX = '.lock';
const LOCK_ATTEMPTS = 6;
const MAX_LOCK_PAUSE_MS = 200;

export interface DataDirClaim {
  /** A path to Redis's socket that is short enough to connect to. */
  socketPath: string;
  /** A temporary directory that the path goes through, if the direct one was too long. */
  shortcutDir: string | undefined;
  release(): Promise<void>;
}

/** Creates the data directory if need be, and keeps other nodes out of it until released. */
export async function claimDataDir(dataDir: string): Promise<DataDirClaim> {
  const runDir = join(dataDir, RUN_DIR);
  await mkdir(runDir, { recursive: true, mode: 0o700 });
  await chmod(runDir, 0o700);

  const shortcutDir = Buffer.byteLength(runDir) > MAX_SOCKET_DIR_BYTES ? await makeShortDir() : undefined;
  const socketDir = shortcutDir ? join(shortcutDir, RUN_DIR) : runDir;
  let lock: Server | undefined;
  const release = async () => {
    if (lock) await once(lock.close(), 'close');
    if (shortcutDir) await rm(shortcutDir, { recursive: true, force: true });
  };
  try {
    if (shortcutDir) await symlink(runDir, socketDir);
    lock = await takeLock(socketDir);
    if (!lock) {
      throw new SetupError(
        `Another node is using the data directory ${dataDir}. Give nodes one Redis to share with --redis URL, or use another --data-dir.`,
      );
    }
    return { socketPath: join(socketDir, REDIS_SOCKET_NAME), shortcutDir, release };
  } catch (error) {
    await release();
    throw error;
  }
}

function makeShortDir(): Promise<string> {
  return mkdtemp(join(Buffer.byteLength(tmpdir()) > MAX_TEMP_DIR_BYTES ? '/tmp' : tmpdir(), 'seriatim-'));
}

/**
 * The lock is a listening socket, which the kernel gives up however its process ends.
 * Each contender listens first and then looks for the others, so two can never both miss each other.
 * If both see each other, both step back for a random while.
 */
async function takeLock(dir: string): Promise<Server | undefined> {
  for (let attempt = 0; attempt < LOCK_ATTEMPTS; attempt++) {
    if (attempt > 0) await sleep(randomInt(MAX_LOCK_PAUSE_MS));
    const own = `${randomBytes(6).toString('hex')}${LOCK_SUFFIX}`;
    const lock = createServer((socket) => socket.destroy()).unref();
    await once(lock.listen(join(dir, own)), 'listening');
    let won = false;
    try {
      won = await clearRivals(dir, own);
    } finally {
      if (!won) await once(lock.close(), 'close');
    }
    if (won) return lock;
  }
  return undefined;
}

/** Removes the locks of dead nodes. Gives false, and removes nothing, if a node is alive. */
async function clearRivals(dir: string, own: string): Promise<boolean> {
  const rivals = (await readdir(dir)).filter((name) => name.endsWith(LOCK_SUFFIX) && name !== own);
  for (const name of rivals) {
    const socket = await connectIfListening(join(dir, name));
    socket?.destroy();
    if (socket) return false;
  }
  for (const name of rivals) await rm(join(dir, name), { force: true });
  return true;
}
