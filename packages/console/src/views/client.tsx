import type { ClientDescription, ClientDetails, Subscription } from '@seriatim/client/admin';
import { age, count, counted, since } from '@seriatim/client/diagnosis';
import type { ComponentChildren } from 'preact';
import { Action } from '../parts/dialog.js';
import { moment } from '../parts/moment.js';
import { Badge, Loaded, Panel, Text } from '../parts/panel.js';
import { Payload } from '../parts/payload.js';
import { type Column, PagedTable, Table, usePages } from '../parts/table.js';
import { href, keyHref } from '../state/location.js';
import { usePoll } from '../state/polling.js';
import { admin } from '../state/session.js';

type Placed<Item> = Item & { place: number };
const placed = <Item,>(items: Item[]): Placed<Item>[] => items.map((item, place) => ({ ...item, place }));

const SUBSCRIPTIONS: Column<Subscription>[] = [
  ['Filter', ({ filter }) => <Text>{filter}</Text>],
  ['QoS', ({ qos }) => qos, 'number'],
];

const UNSETTLED: Column<Placed<NonNullable<ClientDetails['connection']>['unsettled'][number]>>[] = [
  [
    'Key',
    ({ destination, key }) =>
      destination && key !== undefined ? (
        <a href={keyHref(destination, key)}>
          <Text>{key}</Text>
        </a>
      ) : (
        '–'
      ),
  ],
  ['Group', ({ destination, group }) => (destination ? `${destination}/${group}` : 'a shared subscription')],
  ['Topic', ({ topic }) => <Text>{topic}</Text>],
  ['Number', ({ sequence }) => sequence ?? '–', 'number'],
  ['Attempt', ({ attempt }) => attempt, 'number'],
];

const QUEUE: Column<Placed<ClientDetails['queue'][number]>>[] = [
  ['Topic', ({ topic }) => <Text>{topic}</Text>],
  ['Payload', (message) => <Payload message={message} />],
  ['State', ({ sent }) => (sent ? 'sent, not acknowledged' : 'waiting')],
  ['Age', ({ ageMs }) => age(ageMs), 'number'],
];

export function EndSession({ client, onEnded }: { client: ClientDescription; onEnded(): void }) {
  const { clientId, queued } = client;
  return (
    <Action
      label="End"
      title="End this session"
      isDestructive
      act={async () => admin().deleteClient(clientId).then(onEnded)}
    >
      <p>
        <Text>{clientId}</Text> is disconnected. Its subscriptions and its {counted(queued, 'queued message')}{' '}
        are discarded.
      </p>
    </Action>
  );
}

function Facts({ client: { user, connected, node, expiresAt, connection } }: { client: ClientDetails }) {
  const facts: [string, ComponentChildren][] = [
    ['User', user === undefined ? 'no login' : <Text>{user}</Text>],
    ['Address', connection?.address],
    ['Protocol', connection?.protocol],
    ['Node', node],
    ['Connected', connection && `${moment(connection.connectedAt)}, ${since(connection.connectedAt)} ago`],
    ['Session ends', !connected && (expiresAt ? moment(expiresAt) : 'never')],
  ];
  return (
    <dl class="body facts">
      {facts
        .filter(([, value]) => value)
        .map(([label, value]) => (
          <div key={label}>
            <dt>{label}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}

function Subscriptions({ clientId }: { clientId: string }) {
  const pages = usePages(() => admin().subscriptions(clientId), [clientId]);
  return (
    <Panel title="Subscriptions">
      <PagedTable pages={pages} columns={SUBSCRIPTIONS} id={({ filter }) => filter} empty="It has none." />
    </Panel>
  );
}

const extent = (shown: number, total: number, noun: string) =>
  total > 0 && (
    <span class="muted">
      {shown < total && `The first ${count(shown)} of `}
      {counted(total, noun)}
    </span>
  );

function Details({ client }: { client: ClientDetails }) {
  const { clientId, user, connected, connection, queue, queued } = client;
  return (
    <>
      {connected && !connection && (
        <p class="notice warn">
          Its node did not describe the connection. That node may be busy, lost, or of an earlier release.
        </p>
      )}
      <Panel title="Session" actions={<a href={href('rules', { user, clientId })}>Check its access</a>}>
        <Facts client={client} />
      </Panel>
      <Subscriptions clientId={clientId} />
      {connection && (
        <Panel
          title="Unsettled deliveries"
          actions={extent(connection.unsettled.length, connection.unsettledCount, 'message')}
        >
          <Table
            items={placed(connection.unsettled)}
            columns={UNSETTLED}
            id={({ place }) => `${place}`}
            empty="None. A group's message shows here from its delivery until this client settles it."
          />
        </Panel>
      )}
      <Panel title="Queue" actions={extent(queue.length, queued, 'message')}>
        <Table
          items={placed(queue)}
          columns={QUEUE}
          id={({ place }) => `${place}`}
          empty="Empty. Messages for its ordinary subscriptions wait here until it acknowledges them."
        />
      </Panel>
    </>
  );
}

export function ClientView({ clientId }: { clientId: string }) {
  const polled = usePoll(() => admin().client(clientId), [clientId]);
  const { data: client } = polled;
  return (
    <>
      <header class="row spread">
        <h1>
          <Text>{clientId}</Text> {client && <Badge>{client.connected ? 'connected' : 'offline'}</Badge>}
        </h1>
        {client && <EndSession client={client} onEnded={() => location.assign(href('clients'))} />}
      </header>
      <Loaded from={polled}>{(data) => <Details client={data} />}</Loaded>
    </>
  );
}
