import { setTimeout as sleep } from 'node:timers/promises';
import {
  type Lanes,
  type Lease,
  type Logger,
  ScriptError,
  Slot,
  type Store,
  StoreUnavailable,
} from '@seriatim/store';
import type { Job, Queue, Worker } from 'bullmq';

const TAG = 'jobs';
const PREFIX = `seriatim:{${TAG}}`;
const QUEUE = 'work';
/** The lists in which BullMQ keeps a job that is not over. */
const UNFINISHED = ['wait', 'active'].map((list) => `${PREFIX}:${QUEUE}:${list}`);
const FINISHED_KEPT = 100;
const MOST_WAITING = 100;
/** A job is begun again each time that its node is lost. */
const ATTEMPTS = 100;
/** How long a job that met a faulty slot waits before its next attempt. */
const FAULTY_RETRY_MS = 5000;

export interface RunningJob<Data> {
  data: Data;
  /** Stores how far it has come. If its node is lost, another goes on from there. */
  save(data: Data): Promise<void>;
}

export interface JobStatus<Data = unknown> {
  id: string;
  name: string;
  state: 'waiting' | 'running' | 'completed' | 'failed';
  createdAt: string;
  data: Data;
  error?: string;
}

/**
 * Long work that must survive its node, on BullMQ. BullMQ is loaded, and a worker runs, only while there
 * is a job, so a cluster without any pays nothing.
 */
export class Jobs {
  private readonly handlers = new Map<string, (job: RunningJob<never>) => Promise<void>>();
  private queue: Promise<Queue> | undefined;
  private worker: Promise<Worker> | undefined;
  /** An idle worker that is closing. In an outage that can take for ever. */
  private leaving: Worker | undefined;
  private connection: ReturnType<Store['patientConnection']> | undefined;

  constructor(
    private readonly store: Store,
    private readonly lease: Lease,
    private readonly lanes: Lanes,
    private readonly log: Logger,
  ) {
    lease.onEnd(() => void this.close().catch((error) => this.note(error)));
  }

  define<Data>(name: string, handler: (job: RunningJob<Data>) => Promise<void>): void {
    this.handlers.set(name, handler);
  }

  /** A full Redis takes no job, and no lane may have noticed that it is full. This gives up history if it is. */
  async makeRoom(): Promise<void> {
    await this.lanes.makeRoom(new Slot(TAG, []));
  }

  /** Resolves with the job's id, or undefined if too many wait. A chore leaves no trace, and waits at most once. */
  async add(name: string, data: unknown, { isChore = false } = {}): Promise<string | undefined> {
    const kept = isChore
      ? { jobId: name, removeOnComplete: true, removeOnFail: true }
      : { removeOnComplete: FINISHED_KEPT, removeOnFail: FINISHED_KEPT };
    const job = await this.withQueue(async (queue) => {
      return (await queue.getWaitingCount()) < MOST_WAITING
        ? queue.add(name, data, { attempts: ATTEMPTS, ...kept })
        : undefined;
    });
    this.work();
    return job?.id;
  }

  get(id: string): Promise<JobStatus | undefined> {
    return this.withQueue(async (queue) => {
      // BullMQ makes a Redis key of the id.
      const state = /^\d{1,15}$/.test(id) ? await queue.getJobState(id) : 'unknown';
      const job = state === 'unknown' ? undefined : await queue.getJob(id);
      return job && statusOf(job, state);
    });
  }

  /** The master calls this with true, and so takes up the jobs of a node that was lost. An idle worker is closed. */
  async tend(isMaster: boolean): Promise<void> {
    const { worker, lease, store } = this;
    if (!isMaster && !worker) return;
    if (await lease.persist(() => store.anyExists(UNFINISHED))) {
      this.work();
    } else if (worker) {
      this.worker = undefined;
      this.leaving = await worker;
      await this.leaving.close();
      this.leaving = undefined;
    }
  }

  private async withQueue<Result>(use: (queue: Queue) => Promise<Result>): Promise<Result> {
    if (!this.lease.held || !this.store.isConnected) throw new StoreUnavailable('it cannot reach Redis');
    this.queue ??= import('bullmq').then(({ Queue }) => {
      const queue = new Queue(QUEUE, { ...this.options(), streams: { events: { maxLen: FINISHED_KEPT } } });
      return queue.on('error', (error) => this.note(error));
    });
    return this.queue.then(use).catch((cause: Error) => {
      throw new StoreUnavailable(`the job queue is unavailable: ${cause.message}`);
    });
  }

  private work(): void {
    const { timeoutMs, held } = this.lease;
    if (!held) return;
    this.worker ??= import('bullmq').then(({ Worker, UnrecoverableError }) => {
      const run = (job: Job) =>
        this.run(job).catch(async (error: Error) => {
          this.log.warn({ job: job.name, id: job.id, cause: error.message }, 'a job stopped');
          if (error instanceof ScriptError) await sleep(FAULTY_RETRY_MS, undefined, { ref: false });
          throw error instanceof StoreUnavailable ? error : new UnrecoverableError(error.message);
        });
      const patience = { lockDuration: timeoutMs, stalledInterval: timeoutMs, maxStalledCount: ATTEMPTS };
      return new Worker(QUEUE, run, { ...this.options(), ...patience, concurrency: 4 }).on('error', (error) =>
        this.note(error),
      );
    });
  }

  private async run(job: Job): Promise<void> {
    const handler = this.handlers.get(job.name);
    if (!handler) throw new Error(`this version has no job named ${job.name}`);
    await handler({ data: job.data as never, save: (data) => job.updateData(data) });
  }

  private options() {
    this.connection ??= this.store.patientConnection().on('error', (error: Error) => this.note(error));
    // A module that finished loading after the lease ended must not keep the process alive.
    if (!this.lease.held) this.connection.disconnect();
    return { prefix: PREFIX, connection: this.connection };
  }

  private note(error: Error): void {
    this.log[this.lease.held ? 'warn' : 'debug']({ cause: error.message }, 'the job queue met an error');
  }

  private async close(): Promise<void> {
    const [worker, queue] = await Promise.all([this.worker, this.queue]);
    const closing = Promise.all([worker?.close(true), this.leaving?.disconnect(), queue?.close()]);
    this.connection?.disconnect();
    await closing;
  }
}

function statusOf(job: Job, state: string): JobStatus {
  return {
    id: String(job.id),
    name: job.name,
    state: state === 'completed' || state === 'failed' ? state : state === 'active' ? 'running' : 'waiting',
    createdAt: new Date(job.timestamp).toISOString(),
    data: job.data,
    error: state === 'failed' ? job.failedReason : undefined,
  };
}
