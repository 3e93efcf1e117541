import type { JobStatus } from '@seriatim/cluster';
import { Refusal } from './refusal.js';

/** How work on many dead letters or keys stands. Only work that became a job has an `id`. */
export interface JobProgress {
  id?: string;
  action: 'redrive' | 'purge' | 'retry' | 'skip';
  destination: string;
  state: JobStatus['state'];
  /** At most this many are selected. */
  total: number;
  done: number;
  /** Those that could not be dealt with and stay, and why the first of them could not. */
  left: number;
  problem?: string;
  error?: string;
}

export const tooManyJobs = () =>
  new Refusal('conflict', 'Too many jobs are waiting. Try again when some have finished.');
