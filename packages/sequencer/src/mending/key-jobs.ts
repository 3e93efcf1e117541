import type { Cluster, RunningJob } from '@seriatim/cluster';
import type { Catalog } from '../catalog/catalog.js';
import { checkGroup } from '../inspect/keys.js';
import { type JobProgress, tooManyJobs } from '../job-progress.js';
import { beginKeyWork, isOver, type KeyWork, stepKeyWork } from './key-work.js';
import { countKeys, type Order } from './selection.js';

const JOB = 'keys';

/** A node of the first release would take the job, and fail it. */
const NOVELTY = { what: 'a retry or skip of so many keys', format: 2 };

const FULL = 'the dead letters are full; purge or redrive some, or raise maxDeadLetterBytes';

function progressOf({ action, destination, total, done, left }: KeyWork) {
  return { action, destination, total, done, left, problem: left > 0 ? FULL : undefined };
}

/** Retries and skips the keys that an operator selects: a few at once, and many as a job that outlives its node. */
export class KeyJobs {
  constructor(
    private readonly cluster: Cluster,
    private readonly catalog: Catalog,
  ) {
    cluster.jobs.define<KeyWork>(JOB, (job) => this.run(job));
  }

  /** How many keys `start` would act on. */
  async count(name: string, order: Order): Promise<number> {
    const [, { total }] = await this.select(name, order);
    return total;
  }

  async start(name: string, order: Order, by: string): Promise<JobProgress> {
    const { jobs, lanes, upgrade } = this.cluster;
    const [destination, selected] = await this.select(name, order);
    if (!selected.keys) {
      await upgrade.check([NOVELTY]);
      await jobs.makeRoom();
    }
    let work = await beginKeyWork(destination, order, selected, by);
    // A full Redis takes no job, and may not drain until its keys go on.
    if (selected.keys || lanes.isFull) {
      while (!isOver(work)) work = await stepKeyWork(destination, work);
      return { ...progressOf(work), state: 'completed' };
    }
    const id = await jobs.add(JOB, work);
    if (id === undefined) throw tooManyJobs();
    return { id, ...progressOf(work), state: 'waiting' };
  }

  /** Undefined unless it is a job of this kind. */
  async progress(id: string): Promise<JobProgress | undefined> {
    const job = await this.cluster.jobs.get(id);
    if (job?.name !== JOB) return undefined;
    return { id, ...progressOf(job.data as KeyWork), state: job.state, error: job.error };
  }

  private async select(name: string, order: Order) {
    const destination = await this.catalog.get(name);
    checkGroup(destination, order.selection.group);
    return [destination, await countKeys(destination, order)] as const;
  }

  private async run({ data, save }: RunningJob<KeyWork>): Promise<void> {
    for (let work = data; !isOver(work); ) {
      work = await stepKeyWork(await this.catalog.get(work.destination), work);
      await save(work);
    }
  }
}
