import type { Destination } from '@seriatim/client/admin';
import { conflictCure, describeConflict, lastingCure, type PlacedConflict } from '@seriatim/client/diagnosis';
import { KEY_COLUMNS } from '../parts/key-columns.js';
import { Panel } from '../parts/panel.js';
import { type Column, Table } from '../parts/table.js';
import { href } from '../state/location.js';

const Commands = ({ of }: { of: string[] }) => (
  <span>
    {of.map((command) => (
      <code key={command} class="command">
        {command}
      </code>
    ))}
  </span>
);

function LastingCure({ destination }: { destination: Destination }) {
  const cure = lastingCure(destination);
  return cure === '' ? null : (
    <p class="body">
      To prevent conflicts,{' '}
      <a href={href(`destinations/${destination.name}/settings`)}>give {destination.name}</a> {cure}.
    </p>
  );
}

const COLUMNS: Column<PlacedConflict>[] = [
  ...KEY_COLUMNS,
  [
    'Why',
    (conflict) => (
      <a
        href={href(`destinations/${conflict.destination}/dead-letters`, {
          key: conflict.key,
          reason: 'conflict',
        })}
      >
        {describeConflict(conflict)}
      </a>
    ),
  ],
  ['If its counter restarted', ({ destination, key }) => <Commands of={conflictCure(destination, key)} />],
];

/** Keys that have had conflicts lately, with the cure for each, and the lasting cure for their destinations. */
export function Conflicts({ of, destinations }: { of: PlacedConflict[]; destinations: Destination[] }) {
  if (of.length === 0) return null;
  return (
    <Panel title="Keys with conflicts">
      <Table
        items={of}
        columns={COLUMNS}
        id={({ destination, key }) => `${destination} ${key}`}
        empty="None."
      />
      {destinations.map((destination) => (
        <LastingCure key={destination.name} destination={destination} />
      ))}
    </Panel>
  );
}
