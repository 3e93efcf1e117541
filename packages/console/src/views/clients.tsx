import type { ClientDescription, Subscription } from '@seriatim/client/admin';
import { count, counted } from '@seriatim/client/diagnosis';
import { Action } from '../parts/dialog.js';
import { Search } from '../parts/filters.js';
import { Badge, Loaded, Panel, Text } from '../parts/panel.js';
import { type Column, PagedTable, Table, usePages } from '../parts/table.js';
import { useLocation } from '../state/location.js';
import { usePoll } from '../state/polling.js';
import { admin } from '../state/session.js';

const SUBSCRIPTIONS: Column<Subscription>[] = [
  ['Filter', ({ filter }) => <Text>{filter}</Text>],
  ['QoS', ({ qos }) => qos, 'number'],
];

function Subscriptions({ clientId }: { clientId: string }) {
  return (
    <Loaded from={usePoll(() => admin().subscriptions(clientId).all(), [clientId])}>
      {(items) => (
        <Table items={items} columns={SUBSCRIPTIONS} id={({ filter }) => filter} empty="It has none." />
      )}
    </Loaded>
  );
}

export function Clients() {
  const { search } = useLocation().query;
  const pages = usePages(() => admin().clients({ search }), [search]);
  const columns: Column<ClientDescription>[] = [
    ['Client', ({ clientId }) => <Text>{clientId}</Text>],
    ['User', ({ user }) => (user ? <Text>{user}</Text> : '–')],
    ['State', ({ connected }) => <Badge>{connected ? 'connected' : 'offline'}</Badge>],
    ['Node', ({ node }) => node ?? '–'],
    ['Queued', ({ queued }) => count(queued), 'number'],
    [
      'Actions',
      ({ clientId, queued }) => (
        <span class="row tight">
          <Action label="Subscriptions" title="Subscriptions">
            <Subscriptions clientId={clientId} />
          </Action>
          <Action
            label="End"
            title="End this session"
            isDestructive
            act={async () => admin().deleteClient(clientId).then(pages.refresh)}
          >
            <p>
              <Text>{clientId}</Text> is disconnected. Its subscriptions and its{' '}
              {counted(queued, 'queued message')} are discarded.
            </p>
          </Action>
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
