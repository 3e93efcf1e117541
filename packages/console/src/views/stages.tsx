import type { KeyProgress } from '@seriatim/client/admin';
import { count, describeFinish, span } from '@seriatim/client/diagnosis';
import { Badge, Loaded, Panel } from '../parts/panel.js';
import { type Column, Table } from '../parts/table.js';
import { keyHref } from '../state/location.js';
import { usePoll } from '../state/polling.js';
import { admin } from '../state/session.js';

const finishOf = (progress: KeyProgress) =>
  progress.stage === null ? 'Nothing of it is left' : `At ${progress.stage}; ${describeFinish(progress)}`;

/** Where a key is in the pipeline that begins at this destination. */
export function Stages({ first, name }: { first: string; name: string }) {
  const polled = usePoll(() => admin().stages(first, name), [first, name]);
  const columns: Column<KeyProgress['stages'][number]>[] = [
    ['Stage', ({ destination }) => <a href={keyHref(destination, name)}>{destination}</a>],
    ['State', ({ state }) => <Badge>{state}</Badge>],
    ['Messages', ({ messages }) => count(messages), 'number'],
    ['Lately takes', ({ delayMs }) => (delayMs === undefined ? '–' : span(delayMs)), 'number'],
  ];
  return (
    <Panel title="Pipeline" actions={polled.data && <span class="muted">{finishOf(polled.data)}</span>}>
      <Loaded from={polled}>
        {({ stages }) => (
          <Table items={stages} columns={columns} id={({ destination }) => destination} empty="None." />
        )}
      </Loaded>
    </Panel>
  );
}
