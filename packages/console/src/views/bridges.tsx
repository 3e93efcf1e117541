import type { BridgeDescription } from '@seriatim/client/admin';
import { count, notesOn, since } from '@seriatim/client/diagnosis';
import { Badge, Panel } from '../parts/panel.js';
import { type Column, Table } from '../parts/table.js';

const BRIDGES: Column<BridgeDescription>[] = [
  ['Bridge', ({ name }) => name],
  ['From', ({ url }) => <bdi>{url}</bdi>],
  ['State', ({ state }) => <Badge>{state}</Badge>],
  ['For', (bridge) => (bridge.since ? since(bridge.since) : '–'), 'number'],
  ['Node', ({ node }) => node ?? '–'],
  ['Received', ({ received }) => count(received), 'number'],
  ['Skipped', ({ skipped }) => count(skipped), 'number'],
];

export const Bridges = ({ of }: { of: BridgeDescription[] }) =>
  of.length === 0 ? null : (
    <Panel title="Bridges">
      <Table items={of} columns={BRIDGES} id={({ name }) => name} empty="None." />
      {of.flatMap(notesOn).map((note) => (
        <p key={note} class="notice warn">
          <bdi>{note}</bdi>
        </p>
      ))}
    </Panel>
  );
