import { setTimeout as sleep } from 'node:timers/promises';
import type { Admin, Job } from '@seriatim/client';
import { isRunning } from '@seriatim/client/diagnosis';
import { Progress, printable } from './output.js';

const POLL_MS = 200;

/** Shows a job's progress until it is over, and gives its last state. */
export async function followJob(api: Admin, started: Job): Promise<Job> {
  const progress = new Progress();
  let job = started;
  while (isRunning(job)) {
    progress.update(
      printable(`Job ${job.id}: ${job.done} of at most ${job.total}${job.problem ? `; ${job.problem}` : ''}`),
    );
    await sleep(POLL_MS);
    job = await api.job(String(job.id));
  }
  progress.end();
  return job;
}
