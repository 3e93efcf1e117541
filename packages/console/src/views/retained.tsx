import type { StoredMessage } from '@seriatim/client/admin';
import { Search } from '../parts/filters.js';
import { Panel, Text } from '../parts/panel.js';
import { Payload } from '../parts/payload.js';
import { type Column, PagedTable, usePages } from '../parts/table.js';
import { useLocation } from '../state/location.js';
import { admin } from '../state/session.js';

const COLUMNS: Column<StoredMessage>[] = [
  ['Topic', ({ topic }) => <Text>{topic}</Text>],
  ['Payload', (message) => <Payload message={message} />],
];

export function Retained() {
  const { filter } = useLocation().query;
  const pages = usePages(() => admin().retained({ filter }), [filter]);
  return (
    <>
      <h1>Retained messages</h1>
      <Panel title="By topic" actions={<Search name="filter" label="Topic filter" />}>
        <PagedTable
          pages={pages}
          columns={COLUMNS}
          id={({ topic }) => topic}
          empty={filter ? 'No retained topic matches that filter.' : 'No topic has a retained message.'}
        />
      </Panel>
    </>
  );
}
