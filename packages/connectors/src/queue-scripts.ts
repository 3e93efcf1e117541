// What the connector does to a queue that BullMQ has no call for.
import { Bundle, type Connection, Script } from '@seriatim/store';
import type { Queue } from 'bullmq';
import { limits } from './limits.js';

const FOLDER = new URL('../lua/', import.meta.url);
const followPauseScript = Script.read(FOLDER, 'follow-pause');
const retireScript = new Bundle(FOLDER, 'retire', { wire: { finishedJobs: limits.finishedJobs } });

export class QueueScripts {
  constructor(
    private readonly connection: Connection,
    private readonly queue: Queue,
  ) {}

  /** Keeps a job that was just added safe from the pause and resume of BullMQ 5. */
  followPause(id: string): Promise<void> {
    return this.run(followPauseScript, ['meta', 'wait', 'paused'], [id]);
  }

  /** Notes that a job has ended, and removes the connector's oldest finished jobs. */
  retire(id: string): Promise<void> {
    return this.run(retireScript, ['seriatim-ended', 'completed', 'failed'], [this.queue.toKey(''), id]);
  }

  /** It sends the source, since a second try after NOSCRIPT could come when the connection has closed. */
  private async run({ source }: Script, names: string[], args: string[]): Promise<void> {
    await this.connection.eval(source, names.length, ...names.map((name) => this.queue.toKey(name)), ...args);
  }
}
