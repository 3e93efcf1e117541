import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { SetupError } from '../errors.js';
import { reasonOf } from './command.js';
import { claimDataDir } from './data-dir.js';
import { findRedisServer } from './find.js';
import { type ServerProcess, spawnServer } from './server-process.js';
import { ask } from './socket.js';

const ANSWER_TIMEOUT_MS = 60_000;
const LOAD_POLL_MS = 20;

export interface PrivateRedis {
  socketPath: string;
  /** Resolves if the server ends by itself, after the reason is logged. Stays pending after `stop`. */
  exited: Promise<void>;
  /** Ends the server and frees the data directory. Safe to repeat. */
  stop(): Promise<void>;
}

/** Runs a durable Redis that only this user can reach. Resolves when it has loaded its data. */
export async function startPrivateRedis(options: { dataDir: string; log: Logger }): Promise<PrivateRedis> {
  const dataDir = resolve(options.dataDir);
  try {
    return await start(dataDir, options.log);
  } catch (error) {
    if (error instanceof SetupError) throw error;
    throw new SetupError(
      `The private Redis could not start in ${dataDir}: ${reasonOf(error)}. Fix that, or use another --data-dir or --redis URL.`,
      { cause: error },
    );
  }
}

async function start(dataDir: string, log: Logger): Promise<PrivateRedis> {
  const command = await findRedisServer((line) => log.info(line));
  const { socketPath, shortcutDir, release } = await claimDataDir(dataDir);
  let server: ServerProcess | undefined;
  let stopped: Promise<void> | undefined;
  const stop = () => {
    stopped ??= Promise.resolve(server?.stop()).then(release);
    return stopped;
  };

  try {
    await endSurvivor(socketPath);
    server = spawnServer(command, { dataDir, shortcutDir, log });
    await untilLoaded(server, socketPath);
  } catch (error) {
    await stop();
    throw error;
  }

  const { ended } = server;
  const exited = new Promise<void>((resolveExited) => {
    ended.then((reason) => {
      if (stopped) return;
      log.error({ reason }, 'The private Redis ended');
      resolveExited();
    });
  });
  return { socketPath, exited, stop };
}

/**
 * Ends a Redis that outlived its node, so that two never write to the same files.
 * Redis obeys this even while loading or in a script, and hangs up only as it exits.
 */
async function endSurvivor(socketPath: string): Promise<void> {
  const refusal = await ask(socketPath, 'SHUTDOWN NOSAVE', ANSWER_TIMEOUT_MS);
  if (refusal !== undefined) throw new Error(`the Redis of an earlier node will not stop (${refusal})`);
}

/** Has no deadline, because loading takes as long as the data is large. */
async function untilLoaded(server: ServerProcess, socketPath: string): Promise<void> {
  let failure: string | undefined;
  server.ended.then((reason) => {
    failure = reason;
  });
  while ((await ask(socketPath, 'PING', ANSWER_TIMEOUT_MS)) !== '+PONG') {
    if (failure !== undefined) throw new Error(failure);
    await sleep(LOAD_POLL_MS);
  }
}
