import { type Lease, type Logger, type Store, StoreUnavailable } from '@seriatim/store';
import type { ChangeLog } from './change-log.js';
import type { Jobs } from './jobs.js';
import type { Membership } from './membership.js';
import { UnusedLibraries } from './unused-libraries.js';

/** A shelf that was not used for one to two of these is let go. */
const SHELF_LIFE_MS = 60_000;

/** The parts of the cluster that housekeeping uses. */
interface Parts {
  readonly store: Store;
  readonly lease: Lease;
  readonly membership: Membership;
  readonly changes: ChangeLog;
  readonly jobs: Jobs;
  readonly log: Logger;
}

/** Work that no traffic waits for. The master schedules whatever is long as a job, which any node may run. */
export class Housekeeping {
  private readonly crashTasks: (() => Promise<void>)[] = [];
  private hasSeenCrash = false;

  constructor(
    private readonly cluster: Parts,
    private readonly changeLogLength = 10_000,
  ) {
    cluster.jobs.define('compact', () => cluster.changes.compact(changeLogLength));
    cluster.jobs.define('after-crash', async () => {
      for (const task of this.crashTasks) await task();
    });
  }

  /** Adds to what is done some time after a node has died. */
  afterCrash(task: () => Promise<void>): void {
    this.crashTasks.push(task);
  }

  noteCrash(): void {
    this.hasSeenCrash = true;
  }

  start(): void {
    const { store, lease, membership, changes, log } = this.cluster;
    const libraries = new UnusedLibraries(store.libraries, membership);
    lease.repeat(lease.timeoutMs, () => libraries.tend());
    lease.repeat(SHELF_LIFE_MS, async () => changes.replica.letUnusedGo());
    lease.repeat(lease.timeoutMs, () =>
      this.schedule().catch((error: Error) => {
        if (!(error instanceof StoreUnavailable)) throw error;
        log.debug({ cause: error.message }, 'housekeeping must wait');
      }),
    );
  }

  private async schedule(): Promise<void> {
    const { membership, changes, jobs } = this.cluster;
    const { isMaster } = membership;
    if (isMaster && (await changes.size()).records > 2 * this.changeLogLength)
      await jobs.add('compact', {}, { isChore: true });
    if (isMaster && this.hasSeenCrash) await jobs.add('after-crash', {}, { isChore: true });
    this.hasSeenCrash = false;
    await jobs.tend(isMaster);
  }
}
