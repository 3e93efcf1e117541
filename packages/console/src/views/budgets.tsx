import type { Budget } from '@seriatim/client/admin';
import { count, describeMove, since } from '@seriatim/client/diagnosis';
import { Index, Panel } from '../parts/panel.js';
import { type Column, Table } from '../parts/table.js';
import { href } from '../state/location.js';

const COLUMNS: Column<Budget['groups'][number]>[] = [
  [
    'Group',
    ({ destination, group }) => (
      <a href={href(`destinations/${destination}`)}>
        {destination}/{group}
      </a>
    ),
  ],
  ['Importance', ({ importance }) => importance, 'number'],
  ['Goal', ({ goal }) => goal ?? '–', 'number'],
  ['Delay / goal', ({ performanceIndex }) => <Index of={performanceIndex} />, 'number'],
  ['Share', ({ share }) => count(share), 'number'],
  ['In flight', ({ inFlight }) => count(inFlight), 'number'],
  ['Backlog', ({ backlog }) => count(backlog), 'number'],
];

export function BudgetPanel({ budget: { name, size, adjust, groups, lastMove } }: { budget: Budget }) {
  const last = lastMove && `moved ${describeMove(lastMove)}, ${since(lastMove.at)} ago`;
  return (
    <Panel
      title={`Budget ${name}`}
      actions={
        <span class="muted">
          {count(size)} at once; {adjust ? (last ?? 'no move so far') : 'shared evenly'}
        </span>
      }
    >
      <Table
        items={groups}
        columns={COLUMNS}
        id={({ destination, group }) => `${destination}/${group}`}
        empty="No group uses it."
      />
    </Panel>
  );
}
