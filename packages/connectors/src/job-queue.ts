import { setTimeout as sleep } from 'node:timers/promises';
import type { BullmqSettings, Delivery } from '@seriatim/sequencer';
import { milliseconds } from '@seriatim/settings';
import type { Connection, Logger } from '@seriatim/store';
import type { Queue, QueueEvents } from 'bullmq';
import { limits } from './limits.js';
import { QueueScripts } from './queue-scripts.js';
import { describe, idempotencyKey, type Result, success, type Target } from './target.js';

/** How a job ended. */
type End = { failedReason?: string; returned?: unknown };

/** The job's data is there, but it is in none of the queue's lists, so no worker will ever take it. */
const LOST = Symbol('lost');

/** A job steers its message through the group's routes by returning `{ seriatim: { tag, payload } }`. */
function resultOf({ failedReason, returned }: End): Result {
  if (failedReason !== undefined) return ['refused', failedReason];
  const { tag, payload } =
    (returned as { seriatim?: { tag?: unknown; payload?: unknown } } | null)?.seriatim ?? {};
  const text = typeof payload === 'string' ? payload : JSON.stringify(payload);
  return success(tag, payload === undefined ? undefined : Buffer.from(text));
}

const completed = async (queue: Queue, id: string): Promise<End> => ({
  returned: (await queue.getJob(id))?.returnvalue,
});

/** Keeps the last end that was heard of one job, until it is asked for. */
class Heard {
  private end: End | undefined;
  private wake = () => {};

  tell(end: End): void {
    this.end = end;
    this.wake();
  }

  async next(patienceMs: number): Promise<End | undefined> {
    let timer: NodeJS.Timeout | undefined;
    if (!this.end)
      await new Promise<void>((resolve) => {
        [this.wake, timer] = [resolve, setTimeout(resolve, patienceMs).unref()];
      });
    clearTimeout(timer);
    const { end } = this;
    this.end = undefined;
    return end;
  }
}

function isDeeperThan(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levels === 0 || Object.values(value).some((part) => isDeeperThan(part, levels - 1));
}

/** A payload that is JSON is parsed, since that is what a worker was given before. */
function dataOf(delivery: Delivery, form: BullmqSettings['data']): unknown {
  const described = describe(delivery);
  const { payload, encoding } = described;
  if (form === 'message') return described;
  if (encoding === 'base64') return { payload, encoding };
  try {
    const parsed: unknown = JSON.parse(payload.replace(/^\uFEFF/, ''));
    return isDeeperThan(parsed, limits.jsonDepth) ? payload : parsed;
  } catch {
    return payload;
  }
}

/**
 * Makes each message a BullMQ job, and holds its claim until that job has ended. The job's id follows from
 * the message, so a node that takes over waits for the same job and adds no second one.
 */
export class JobQueue implements Target {
  private readonly opening: Promise<[Queue, QueueEvents]>;
  private readonly awaited = new Map<string, Heard>();
  private isClosed = false;

  constructor(
    private readonly settings: BullmqSettings,
    private readonly connection: Connection,
    private readonly log: Logger,
  ) {
    connection.on('error', (error: Error) => this.note(error));
    this.opening = this.open();
  }

  /** Trouble with the queue's Redis uses no attempt: the job may exist, so the key must not go on without it. */
  async deliver(delivery: Delivery, signal: AbortSignal): Promise<Result> {
    const [queue] = await this.opening;
    const scripts = new QueueScripts(this.connection, queue);
    const id = idempotencyKey(delivery);
    const heard = new Heard();
    this.awaited.set(id, heard);
    try {
      for (let isAdded = false; ; ) {
        signal.throwIfAborted();
        try {
          const earlier = isAdded ? undefined : await this.add(queue, id, delivery);
          isAdded = true;
          if (!earlier) await scripts.followPause(id);
          const end = earlier ?? (await this.awaitEnd(queue, id, heard, signal));
          if (end === LOST) {
            this.log.warn({ queue: queue.name, job: id }, 'a BullMQ queue lost a job; adding it again');
            isAdded = false;
            await queue.remove(id);
            continue;
          }
          // Not awaited, so that the key need not wait for housekeeping.
          scripts.retire(id).catch((error: Error) => this.note(error));
          return resultOf(end);
        } catch (error) {
          signal.throwIfAborted();
          this.note(error as Error);
          await sleep(limits.queueRetryMs, undefined, { signal });
        }
      }
    } finally {
      this.awaited.delete(id);
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    // First, so that nothing that waits for the connection is sent by a node that has lost its claims.
    this.connection.disconnect();
    const [queue, events] = await this.opening;
    // By itself, `events.close` waits for a Redis that is away, and its connection would try for ever.
    await Promise.all([queue.close(), events.close(), events.getBackend().close(true)]);
  }

  private async open(): Promise<[Queue, QueueEvents]> {
    const { Queue, QueueEvents } = await import('bullmq');
    const { queue: name, prefix } = this.settings;
    const options = { prefix, connection: this.connection };
    const queue = new Queue(name, { ...options, skipMetasUpdate: true }).on('error', (error) =>
      this.note(error),
    );
    const events = new QueueEvents(name, { ...options, blockingTimeout: limits.eventWaitMs })
      .on('error', (error) => this.note(error))
      .on('completed', ({ jobId, returnvalue }) => this.awaited.get(jobId)?.tell({ returned: returnvalue }))
      .on('failed', ({ jobId, failedReason }) => this.awaited.get(jobId)?.tell({ failedReason }));
    return [queue, events];
  }

  /** Resolves with its end if it had completed before. */
  private async add(queue: Queue, jobId: string, delivery: Delivery): Promise<End | undefined> {
    const { name = delivery.message.topic, data, attempts, backoff } = this.settings;
    const state = delivery.attempt > 1 ? await queue.getJobState(jobId) : 'unknown';
    if (state === 'completed') return completed(queue, jobId);
    if (state === 'failed') await queue.remove(jobId);
    await queue.add(name, dataOf(delivery, data), {
      jobId,
      attempts,
      backoff: { type: 'exponential', delay: milliseconds(backoff) },
      // An age or a count here would apply to the application's jobs too.
      removeOnComplete: false,
      removeOnFail: false,
    });
    return undefined;
  }

  private async awaitEnd(
    queue: Queue,
    id: string,
    heard: Heard,
    signal: AbortSignal,
  ): Promise<End | typeof LOST> {
    for (let wasMissing = false; ; ) {
      const end = await heard.next(limits.jobPollMs);
      signal.throwIfAborted();
      if (end && end.failedReason === undefined) return end;
      // A failure that was heard may be that of an earlier attempt.
      const state = await queue.getJobState(id);
      if (state === 'completed') return completed(queue, id);
      if (state === 'failed')
        return { failedReason: (await queue.getJob(id))?.failedReason ?? 'the job failed' };
      if (state === 'unknown' && (await this.connection.exists(queue.toKey(id)))) return LOST;
      if (state === 'unknown' && (end || wasMissing)) return end ?? { failedReason: 'the job was removed' };
      wasMissing = state === 'unknown';
    }
  }

  private note(error: Error): void {
    this.log[this.isClosed ? 'debug' : 'warn'](
      { queue: this.settings.queue, cause: error.message },
      'a BullMQ queue is unavailable',
    );
  }
}
