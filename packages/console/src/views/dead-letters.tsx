import type { DeadLetter, Job } from '@seriatim/client/admin';
import { counted, since } from '@seriatim/client/diagnosis';
import { useState } from 'preact/hooks';
import { Action } from '../parts/dialog.js';
import { Choice, Search } from '../parts/filters.js';
import { JobProgress } from '../parts/job-progress.js';
import { Panel, Text } from '../parts/panel.js';
import { Payload } from '../parts/payload.js';
import { type Column, PagedTable, usePages } from '../parts/table.js';
import { keyHref, useLocation } from '../state/location.js';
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
            {letter.sequence !== undefined && (
              <span class="muted">{letter.sequenceTime ?? `number ${letter.sequence}`}</span>
            )}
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
      {job && <JobProgress started={job} onEnd={pages.refresh} />}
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
