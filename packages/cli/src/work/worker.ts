import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Consumer, Delivery } from '@seriatim/client';
import { Guard } from './guard.js';
import { nameOf, OutputError, Refusal, runJob } from './job.js';
import type { Words } from './launch.js';
import { say } from './say.js';

const ADVICE: Record<string, string> = {
  ENOENT: 'it, or the interpreter on its first line, does not exist',
  EACCES: 'it, or the interpreter on its first line, is not executable',
};

/** Runs a command for each message of a consumer, and decides how that consumer ends. */
export class Worker {
  private readonly guard = new Guard();
  /** The commands that are running, each with the means to kill it. */
  private readonly jobs = new Map<Promise<void>, AbortController>();
  private readonly draining = new AbortController();
  /** Once this aborts no command starts, and what is unfinished goes back by a clean DISCONNECT, which uses no attempt. */
  private readonly leaving = new AbortController();
  private failure: string | undefined;

  constructor(private readonly words: Words) {}

  /** The consumer's handler. */
  async handle(delivery: Delivery, lost: AbortSignal): Promise<void> {
    if (!this.leaving.signal.aborted && (await this.run(delivery, lost))) return;
    // Returning would settle the message and throwing would refuse it, for as long as the claim is held.
    if (!lost.aborted) await once(lost, 'abort');
  }

  /** Resolves when the consumer and every command have ended, with whether all went well. */
  async serve(consumer: Consumer): Promise<boolean> {
    const drained = this.when(this.draining).then(() => consumer.drain());
    const left = this.when(this.leaving).then(async () => {
      await this.allEnded();
      // The consumer answers for a command just after its handler has returned.
      await nextTurn();
      await consumer.close();
    });
    const error = await Promise.race([consumer.closed, drained, left]);
    await this.allEnded();
    // The consumer has told its error already.
    if (error) say('Stopping, since connecting again would not help.');
    return !error && this.failure === undefined;
  }

  /** Takes no more messages, and finishes those that it has. */
  drain(): void {
    this.draining.abort();
  }

  /** Kills the commands, and only then gives their messages back. */
  abandon(failure: string): void {
    this.leave(failure);
    for (const killing of this.jobs.values()) killing.abort();
  }

  /** Lets the commands finish that have begun, and gives the other messages back. */
  private leave(failure: string | undefined): void {
    if (failure !== undefined && failure !== this.failure) say(failure);
    this.failure = failure ?? this.failure;
    this.drain();
    this.leaving.abort();
  }

  /** Resolves with whether the command did its work, and rejects if the message is to be refused. */
  private async run(delivery: Delivery, lost: AbortSignal): Promise<boolean> {
    const killing = new AbortController();
    const onLost = () => {
      killing.abort();
      say(`Killed the command for ${nameOf(delivery)}, whose claim was lost. ${lost.reason.message}`);
    };
    lost.addEventListener('abort', onLost);
    const job = runJob(this.words, delivery, this.guard, killing.signal);
    this.jobs.set(job, killing);
    try {
      await job;
      return true;
    } catch (error) {
      if (error instanceof Refusal) throw error;
      if (!killing.signal.aborted) this.leave(this.explain(error as Error));
      return false;
    } finally {
      this.jobs.delete(job);
      lost.removeEventListener('abort', onLost);
    }
  }

  private explain(error: NodeJS.ErrnoException): string | undefined {
    if (error instanceof OutputError) {
      // A reader such as `head` has had enough.
      if ((error.cause as NodeJS.ErrnoException).code === 'EPIPE') return undefined;
      return `Cannot write to standard output: ${error.message}. Stopping.`;
    }
    const cause = ADVICE[error.code ?? ''] ?? error.message;
    return `Cannot run ${JSON.stringify(this.words[0])}: ${cause}. Stopping.`;
  }

  private async allEnded(): Promise<void> {
    await Promise.allSettled(this.jobs.keys());
  }

  private async when({ signal }: AbortController): Promise<void> {
    if (!signal.aborted) await once(signal, 'abort');
  }
}
