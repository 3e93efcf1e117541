import type { ClientDescription } from '@seriatim/client/admin';
import { count } from '@seriatim/client/diagnosis';
import { Search } from '../parts/filters.js';
import { Badge, Panel, Text } from '../parts/panel.js';
import { type Column, PagedTable, usePages } from '../parts/table.js';
import { clientHref, useLocation } from '../state/location.js';
import { admin } from '../state/session.js';
import { ClientView, EndSession } from './client.js';

function ClientList() {
  const { search } = useLocation().query;
  const pages = usePages(() => admin().clients({ search }), [search]);
  const columns: Column<ClientDescription>[] = [
    [
      'Client',
      ({ clientId }) => (
        <a href={clientHref(clientId)}>
          <Text>{clientId}</Text>
        </a>
      ),
    ],
    ['User', ({ user }) => (user ? <Text>{user}</Text> : '–')],
    ['State', ({ connected }) => <Badge>{connected ? 'connected' : 'offline'}</Badge>],
    ['Node', ({ node }) => node ?? '–'],
    ['Queued', ({ queued }) => count(queued), 'number'],
    [
      'Action',
      (client) => (
        <span class="row tight">
          <EndSession client={client} onEnded={pages.refresh} />
        </span>
      ),
      'number',
    ],
  ];
  return (
    <>
      <h1>Clients</h1>
      <Panel title="Sessions on all nodes" actions={<Search name="search" label="Search client ids" />}>
        <PagedTable
          pages={pages}
          columns={columns}
          id={({ clientId }) => clientId}
          empty={search ? 'No client id matches.' : 'No client is connected, and none has a stored session.'}
        />
      </Panel>
    </>
  );
}

export function Clients() {
  const { id } = useLocation().query;
  return id ? <ClientView key={id} clientId={id} /> : <ClientList />;
}
