import type { Change } from '@seriatim/client/admin';
import { summaryOf } from '@seriatim/client/diagnosis';
import { Action } from '../parts/dialog.js';
import { moment } from '../parts/moment.js';
import { Badge, Panel, Text } from '../parts/panel.js';
import { type Column, PagedTable, usePages } from '../parts/table.js';
import { href } from '../state/location.js';
import { admin } from '../state/session.js';

function What({ action, kind, name, detail }: Change) {
  const summary = summaryOf(detail);
  const isLinked = kind === 'destination' && action !== 'deleted';
  return (
    <span>
      <Badge>{action}</Badge> {kind}{' '}
      {isLinked ? (
        <a class="in-text" href={href(`destinations/${name}`)}>
          {name}
        </a>
      ) : (
        <Text>{name}</Text>
      )}
      {summary && <span class="muted">: {summary}</span>}
    </span>
  );
}

const COLUMNS: Column<Change>[] = [
  ['When', ({ at }) => moment(at)],
  ['What', (change) => <What {...change} />],
  ['By', ({ by }) => <bdi>{by}</bdi>],
  ['Revision', ({ revision }) => revision, 'number'],
  [
    'Details',
    ({ detail, revision }) =>
      detail && (
        <span class="row tight">
          <Action label="Show" title={`Revision ${revision}`}>
            <pre>{JSON.stringify(detail, null, 2)}</pre>
          </Action>
        </span>
      ),
    'number',
  ],
];

export function Changes() {
  const pages = usePages(() => admin().changes({ order: 'newest' }), []);
  return (
    <>
      <h1>Changes</h1>
      <Panel title="Changes to the configuration, newest first">
        <PagedTable
          pages={pages}
          columns={COLUMNS}
          id={({ revision }) => `${revision}`}
          empty="Nothing has been changed yet."
        />
      </Panel>
    </>
  );
}
