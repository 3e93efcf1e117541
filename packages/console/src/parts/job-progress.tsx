import type { Job } from '@seriatim/client/admin';
import { count, counted, isRunning } from '@seriatim/client/diagnosis';
import { useEffect } from 'preact/hooks';
import { usePoll } from '../state/polling.js';
import { admin } from '../state/session.js';
import { Problem } from './panel.js';

const POLL_MS = 500;

const WORDS: Record<Job['action'], [doing: string, did: string, done: string, what: string]> = {
  redrive: ['Redriving', 'Redrove', 'redriven', 'dead letter'],
  purge: ['Purging', 'Purged', 'purged', 'dead letter'],
  retry: ['Retrying', 'Retried', 'retried', 'key'],
  skip: ['Skipping', 'Skipped', 'skipped', 'key'],
};

/** Follows work on many dead letters or keys, and then says how it ended. */
export function JobProgress({ started, onEnd }: { started: Job; onEnd(): void }) {
  const { id } = started;
  const { data: job = started, error } = usePoll(
    async () => (id ? admin().job(id) : started),
    [started],
    POLL_MS,
  );
  useEffect(onEnd, [isRunning(job), started]);
  if (error) return <Problem>{error.message}</Problem>;
  const [doing, did, done, what] = WORDS[job.action];
  return (
    <p class={`notice ${job.error || job.left > 0 ? 'warn' : 'good'}`} role="status">
      {isRunning(job)
        ? `${doing}: ${count(job.done)} of at most ${count(job.total)}.`
        : `${did} ${counted(job.done, what)}.`}{' '}
      {job.left > 0 && `${count(job.left)} could not be ${done}.`} <bdi>{job.error ?? job.problem}</bdi>
      {isRunning(job) && <progress aria-label={doing} max={job.total} value={job.done} />}
    </p>
  );
}
