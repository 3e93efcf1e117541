import { setTimeout as sleep } from 'node:timers/promises';
import type { Cluster, RunningJob } from '@seriatim/cluster';
import type { Catalog } from '../catalog/catalog.js';
import { type JobProgress, tooManyJobs } from '../job-progress.js';
import { limits } from '../limits.js';
import { Refusal } from '../refusal.js';
import { beginLetterWork, type LetterSelection, type LetterWork, stepLetterWork } from './letter-work.js';

const JOB = 'dead-letters';

function progressOf({ action, destination, total, done, left, problem, isBlocked }: LetterWork) {
  return {
    action,
    destination,
    total,
    done,
    left,
    problem: isBlocked ? 'it is waiting for room in the destination' : problem,
  };
}

/** Redrives and purges dead letters: a few at once, and many as a job that outlives the request and its node. */
export class LetterJobs {
  constructor(
    private readonly cluster: Cluster,
    private readonly catalog: Catalog,
  ) {
    cluster.jobs.define<LetterWork>(JOB, (job) => this.run(job));
  }

  async start(
    name: string,
    action: LetterWork['action'],
    selection: LetterSelection,
    by: string,
  ): Promise<JobProgress> {
    const destination = await this.catalog.get(name);
    let work = await beginLetterWork(destination, action, selection, by);
    if (work.total > limits.lettersAtOnce) await this.cluster.jobs.makeRoom();
    // A full Redis takes no job, and a purge is one way to empty it.
    const isAtOnce = work.total <= limits.lettersAtOnce || (action === 'purge' && this.cluster.lanes.isFull);
    while (isAtOnce && work.ranges.length > 0 && !work.isBlocked) {
      work = await stepLetterWork(destination, work);
    }
    if (work.ranges.length === 0) return { ...progressOf(work), state: 'completed' };
    const id = await this.cluster.jobs.add(JOB, work);
    if (id === undefined) throw tooManyJobs();
    return { id, ...progressOf(work), state: 'waiting' };
  }

  async progress(id: string): Promise<JobProgress> {
    const job = await this.cluster.jobs.get(id);
    if (job?.name !== JOB)
      throw new Refusal('not-found', 'There is no such job. Only the last 100 are kept.');
    return { id, ...progressOf(job.data as LetterWork), state: job.state, error: job.error };
  }

  private async run({ data, save }: RunningJob<LetterWork>): Promise<void> {
    let work = data;
    let movedAt = performance.now();
    while (work.ranges.length > 0) {
      const { done } = work;
      work = await stepLetterWork(await this.catalog.get(work.destination), work);
      await save(work);
      if (!work.isBlocked || work.done > done) movedAt = performance.now();
      if (performance.now() - movedAt > limits.redrivePatienceMs) {
        throw new Refusal('conflict', 'The destination stayed full. The rest are still dead letters.');
      }
      if (work.isBlocked) await sleep(limits.redriveRetryMs);
    }
  }
}
