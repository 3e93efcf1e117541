import type { Destination, Stats } from '@seriatim/client/admin';
import { age, count } from '@seriatim/client/diagnosis';
import { Action } from '../parts/dialog.js';
import { Index, Panel, Text } from '../parts/panel.js';
import { type Column, Table } from '../parts/table.js';
import { href } from '../state/location.js';
import { admin } from '../state/session.js';
import { ReplayAction } from './replay-dialog.js';
import { Replays } from './replays.js';

type Group = Stats['groups'][string] & { name: string; settings: Partial<Destination['groups'][string]> };

interface Props {
  destination: Destination;
  stats: Stats;
  onChanged(): void;
}

function limitsOf({ settings: { rate, maxInFlight, budget }, share }: Group): string {
  const limits = [
    rate && `${rate} a second`,
    maxInFlight && `${count(maxInFlight)} at once`,
    budget && `${share} of budget ${budget}`,
  ];
  return limits.filter(Boolean).join(', ') || '–';
}

function Routes({ groups, waiting }: { groups: Group[]; waiting: number }) {
  const routes = groups.flatMap(({ name, settings, routed }) =>
    (settings.routes ?? []).map((route, index) => ({
      ...route,
      index,
      group: name,
      sent: routed?.[route.to] ?? 0,
    })),
  );
  const columns: Column<(typeof routes)[number]>[] = [
    ['Group', ({ group }) => group],
    [
      'On',
      ({ on, tag, reason }) => (
        <span>
          {on} <Text>{tag ?? reason ?? ''}</Text>
        </span>
      ),
    ],
    ['Goes to', ({ to }) => <a href={href(`destinations/${to}`)}>{to}</a>],
    ['Sent there', ({ sent }) => count(sent), 'number'],
  ];
  if (routes.length + waiting === 0) return null;
  return (
    <Panel title="Routes" actions={<span class="muted">{count(waiting)} being handed over</span>}>
      <Table items={routes} columns={columns} id={({ group, index }) => `${group} ${index}`} empty="None." />
    </Panel>
  );
}

export function Groups({ destination, stats, onChanged }: Props) {
  function targetOf({ subscription, settings: { webhook, bullmq } }: Group): string {
    return webhook?.url ?? (bullmq ? `BullMQ ${bullmq.queue}` : subscription);
  }
  function actionsOf({ name, paused }: Group) {
    const label = paused ? 'Resume' : 'Pause';
    const act = () => admin()[paused ? 'resume' : 'pause'](destination.name, { group: name }).then(onChanged);
    return (
      <span class="row tight">
        {destination.history && (
          <ReplayAction destination={destination} group={name} stats={stats} onStarted={onChanged} />
        )}
        <Action needs="operator" label={label} title={`${label} ${name}`} act={act}>
          <p>
            {paused
              ? 'Its consumers are given what has waited, in order.'
              : 'Its consumers finish what they have, and are given nothing new. Its messages wait, and count against the limit of the destination.'}
          </p>
        </Action>
      </span>
    );
  }
  const columns: Column<Group>[] = [
    [
      'Group',
      ({ name, paused }) => (
        <span>
          <strong>{name}</strong> {paused && <span class="badge warn">paused</span>}
        </span>
      ),
    ],
    ['Delivers to', (group) => <Text>{targetOf(group)}</Text>],
    ['Limits', limitsOf],
    [
      'Consumers',
      ({ consumers, backlog }) => (
        <span class={consumers === 0 && backlog > 0 ? 'bad' : undefined}>{count(consumers)}</span>
      ),
      'number',
    ],
    ['In flight', ({ inFlight }) => count(inFlight), 'number'],
    ['Backlog', ({ backlog }) => count(backlog), 'number'],
    ['Oldest', ({ backlog, oldestMs }) => (backlog > 0 ? age(oldestMs) : '–'), 'number'],
    ['Delay / goal', ({ performanceIndex }) => <Index of={performanceIndex} />, 'number'],
    ['Action', actionsOf, 'number'],
  ];
  const groups = Object.entries(stats.groups).map(([name, group]) => ({
    name,
    settings: destination.groups[name] ?? {},
    ...group,
  }));
  return (
    <>
      <Panel title="Groups">
        <Table items={groups} columns={columns} id={({ name }) => name} empty="None." />
      </Panel>
      <Replays name={destination.name} stats={stats} onChanged={onChanged} />
      <Routes groups={groups} waiting={stats.handingOver} />
    </>
  );
}
