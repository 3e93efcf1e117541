// --workers: one process that holds the ports and the private Redis, and a node in each of its children.
import cluster, { type Worker } from 'node:cluster';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Logger, SetupError, startPrivateRedis } from '@seriatim/store';
import type { NodeSettings } from '../settings/index.js';
import type { Ports } from './listeners.js';

/** Not a setting, so it does not start with SERIATIM_. */
const VARIABLE = 'WORKER_OF_SERIATIM';

/** The waits between attempts to replace a worker, which double from the first to the longest. */
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 5000;

export interface Assignment {
  number: number;
  redisSocket?: string;
}

/** What this process was told, if it is a worker. */
export function assignment(): Assignment | undefined {
  const text = process.env[VARIABLE];
  return cluster.isWorker && text ? JSON.parse(text) : undefined;
}

export class Workers {
  ports: Ports = {};
  /** Resolves when all have stopped, with the error that stopped them if nobody asked them to. */
  readonly closed: Promise<Error | undefined>;
  private readonly running = new Map<Worker, Promise<unknown>>();
  private redis: Awaited<ReturnType<typeof startPrivateRedis>> | undefined;
  private closing: Promise<void> | undefined;
  private onClosed: (error: Error | undefined) => void = () => {};

  private constructor(private readonly log: Logger) {
    this.closed = new Promise((resolve) => {
      this.onClosed = resolve;
    });
  }

  /** Resolves when every worker is ready. If one cannot start, it leaves nothing running. */
  static async start({ workers: count, redis, dataDir }: NodeSettings, log: Logger): Promise<Workers> {
    const workers = new Workers(log);
    try {
      if (redis === undefined) workers.redis = await startPrivateRedis({ dataDir, log });
      void workers.redis?.exited.then(() =>
        workers.close(new SetupError('The private Redis has ended. The log says why. Start the node again.')),
      );
      // The first goes alone, so that a mistake in the settings is reported once.
      await workers.fork(1);
      await Promise.all(Array.from({ length: count - 1 }, (_, index) => workers.fork(index + 2)));
    } catch (error) {
      await workers.close();
      throw error;
    }
    log.info({ workers: count, ...workers.ports }, 'all workers are ready');
    return workers;
  }

  /** Safe to repeat. */
  close(failure?: Error): Promise<void> {
    this.closing ??= this.shutDown().then(() => this.onClosed(failure));
    return this.closing;
  }

  private async shutDown(): Promise<void> {
    for (const worker of this.running.keys()) worker.process.kill('SIGTERM');
    await Promise.all(this.running.values());
    await this.redis?.stop();
  }

  /** Tries until the worker is back. Its settings have worked, so what stops it may pass, as an outage of Redis does. */
  private async replace(number: number): Promise<void> {
    for (let waitMs = FIRST_RETRY_MS; !this.closing; waitMs = Math.min(2 * waitMs, LONGEST_RETRY_MS)) {
      try {
        return await this.fork(number);
      } catch (error) {
        if (this.closing) return;
        const cause = (error as Error).message;
        this.log.error({ worker: number, cause, waitMs }, 'could not replace a worker; trying again');
      }
      await sleep(waitMs);
    }
  }

  /** Resolves when the worker is ready, and rejects if it ends before that. If it ends later, it is replaced. */
  private fork(number: number): Promise<void> {
    const worker = cluster.fork({
      [VARIABLE]: JSON.stringify({ number, redisSocket: this.redis?.socketPath }),
    });
    const exited = new Promise((resolve) => {
      worker.once('exit', (code, signal) => resolve(signal ?? code));
      // A process that could not be spawned, as when memory is short, closes without an exit.
      worker.process.once('close', resolve);
    });
    this.running.set(worker, exited);
    worker.on('error', (error) =>
      this.log.warn({ worker: number, cause: error.message }, 'could not reach a worker'),
    );
    return new Promise((resolve, reject) => {
      let wasReady = false;
      worker.once('message', (ports: Ports) => {
        [this.ports, wasReady] = [{ ...this.ports, ...ports }, true];
        resolve();
      });
      void exited.then((cause) => {
        this.running.delete(worker);
        if (!wasReady) return reject(new SetupError(`Worker ${number} could not start.`));
        if (this.closing) return;
        this.log.error({ worker: number, cause }, 'a worker ended; starting another');
        void this.replace(number);
      });
    });
  }
}
