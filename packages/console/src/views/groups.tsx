import type { Destination, Stats } from '@seriatim/client/admin';
import { Panel } from '../parts/panel.js';
import { type Column, Table } from '../parts/table.js';
import { count, span } from '../wording.js';

type Group = Stats['groups'][string] & { name: string };

export function Groups({ destination, stats }: { destination: Destination; stats: Stats }) {
  function targetOf({ name }: Group): string {
    const { webhook, bullmq } = destination.groups[name] ?? {};
    return webhook?.url ?? (bullmq ? `BullMQ ${bullmq.queue}` : `$destination/${destination.name}/${name}`);
  }
  const columns: Column<Group>[] = [
    ['Group', ({ name }) => <strong>{name}</strong>],
    ['Delivers to', (group) => <code>{targetOf(group)}</code>],
    [
      'Consumers',
      ({ consumers, backlog }) => (
        <span class={consumers === 0 && backlog > 0 ? 'bad' : undefined}>{count(consumers)}</span>
      ),
      'number',
    ],
    ['In flight', ({ inFlight }) => count(inFlight), 'number'],
    ['Backlog', ({ backlog }) => count(backlog), 'number'],
    ['Oldest', ({ backlog, oldestMs }) => (backlog > 0 ? span(oldestMs) : '–'), 'number'],
  ];
  const groups = Object.entries(stats.groups).map(([name, group]) => ({ name, ...group }));
  return (
    <Panel title="Groups">
      <Table items={groups} columns={columns} id={({ name }) => name} empty="None." />
    </Panel>
  );
}
