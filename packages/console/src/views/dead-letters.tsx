import type { DeadLetter, Job } from '@seriatim/client/admin';
import { count, counted, isRunning, since } from '@seriatim/client/diagnosis';
import { useEffect, useState } from 'preact/hooks';
import { Action } from '../parts/dialog.js';
import { Choice, Search } from '../parts/filters.js';
import { Panel, Problem, Text } from '../parts/panel.js';
import { Payload } from '../parts/payload.js';
import { type Column, PagedTable, usePages } from '../parts/table.js';
import { keyHref, useLocation } from '../state/location.js';
import { usePoll } from '../state/polling.js';
import { admin } from '../state/session.js';

const REASONS: DeadLetter['reason'][] = [
  'invalid',
  'late',
  'conflict',
  'gap',
  'failed',
  'skipped',
  'expired',
  'looped',
];

function Progress({ started, onEnd }: { started: Job; onEnd(): void }) {
  const { id } = started;
  const { data: job = started, error } = usePoll(
    async () => (id ? admin().job(id) : started),
    [started],
    500,
  );
  useEffect(onEnd, [isRunning(job), started]);
  if (error) return <Problem>{error.message}</Problem>;
  const [doing, done] = job.action === 'purge' ? ['Purging', 'Purged'] : ['Redriving', 'Redrove'];
  return (
    <p class={`notice ${job.error || job.left > 0 ? 'warn' : 'good'}`} role="status">
      {isRunning(job)
        ? `${doing}: ${count(job.done)} of at most ${count(job.total)}.`
        : `${done} ${counted(job.done, 'dead letter')}.`}{' '}
      {job.left > 0 && `${count(job.left)} could not be redriven.`} <bdi>{job.error ?? job.problem}</bdi>
      {isRunning(job) && <progress aria-label={doing} max={job.total} value={job.done} />}
    </p>
  );
}

export function DeadLetters({ name, total }: { name: string; total: number }) {
  const { key, reason } = useLocation().query;
  const filter = { key, reason: reason as DeadLetter['reason'] | undefined };
  const pages = usePages(() => admin().deadLetters(name, filter), [filter]);
  const [job, setJob] = useState<Job>();
  const isFiltered = Boolean(key || reason);

  const actions = (which: string, suffix: string, selection: object) => (
    <span class="row tight">
      <Action
        label={`Redrive${suffix}`}
        title={`Redrive ${which}`}
        needs="operator"
        act={() => admin().redrive(name, selection).then(setJob)}
      >
        <p>
          A redriven message is delivered after all that its key has been given since. Several keep their
          order. One that is still invalid stays here. So does a conflict, until you reset its key.
        </p>
      </Action>
      <Action
        label={`Purge${suffix}`}
        title={`Purge ${which}`}
        isDestructive
        act={() => admin().purge(name, selection).then(setJob)}
      >
        <p>What is purged is deleted for good, and never delivered.</p>
      </Action>
    </span>
  );
  const columns: Column<DeadLetter>[] = [
    [
      'Key',
      (letter) =>
        letter.key === null ? (
          '–'
        ) : (
          <>
            <a href={keyHref(name, letter.key)}>
              <Text>{letter.key}</Text>
            </a>{' '}
            <span class="muted">{letter.sequenceTime ?? letter.sequence}</span>
          </>
        ),
    ],
    [
      'Reason',
      (letter) => (
        <span>
          <strong>{letter.reason}</strong>
          {letter.group && ` in ${letter.group}`}
          <br />
          <bdi class="muted">{letter.detail}</bdi>
        </span>
      ),
    ],
    ['Payload', (letter) => <Payload message={letter} />],
    ['Age', ({ at }) => since(at), 'number'],
    ['Actions', ({ id }) => actions('this dead letter', '', { ids: [id] }), 'number'],
  ];
  const all = isFiltered
    ? actions('all that match the filter', ' matching', filter)
    : actions(`all ${counted(total, 'dead letter')}`, ' all', { all: true });
  return (
    <>
      {job && <Progress started={job} onEnd={pages.refresh} />}
      <Panel
        title="Dead letters"
        actions={
          <>
            <Search name="key" label="Exact key" />
            <Choice name="reason" any="Any reason" among={REASONS} />
            {total > 0 && all}
          </>
        }
      >
        <PagedTable
          pages={pages}
          columns={columns}
          id={({ id }) => id}
          empty={
            isFiltered
              ? 'No dead letter matches.'
              : 'None. A message is set aside here when it is invalid, late, in conflict with an earlier one, expired or given up.'
          }
        />
      </Panel>
    </>
  );
}
