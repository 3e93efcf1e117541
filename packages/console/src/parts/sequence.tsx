import type { Destination, KeyDescription, WaitingMessage } from '@seriatim/client/admin';

const KINDS = {
  settled: 'settled or skipped',
  flying: 'in flight',
  failed: 'failed',
  queued: 'queued',
  missing: 'missing',
  held: 'held',
};
const SETTLED_SHOWN = 3;

export type Cell = [kind: keyof typeof KINDS, label: string];

interface Props {
  destination: Pick<Destination, 'mode' | 'start' | 'increment' | 'previous' | 'sequenceType'>;
  described: KeyDescription;
  group: string;
  /** The start of the key's messages, as that group has them. */
  messages: WaitingMessage[];
}

const range = (from: number, to: number) => (from >= to ? `${from}` : `${from}–${to}`);

function settledBefore(first: number, { start, increment = 1, previous }: Props['destination']): Cell[] {
  // Where the start is not known, or the numbers have holes, only the fact can be shown.
  if (typeof start !== 'number' || previous) return first === start ? [] : [['settled', `<${first}`]];
  const steps = Math.floor((first - start) / increment);
  const numberAt = (step: number) => start + step * increment;
  const from = steps > SETTLED_SHOWN + 1 ? steps - SETTLED_SHOWN : 0;
  const last = Array.from(
    { length: Math.max(0, steps - from) },
    (_, index): Cell => ['settled', `${numberAt(from + index)}`],
  );
  return from > 0 ? [['settled', range(start, numberAt(from - 1))], ...last] : last;
}

export function cellsOf({ destination, described, group, messages }: Props): Cell[] {
  const { mode, increment = 1, previous, sequenceType } = destination;
  const state = described.groups[group]?.state;
  const head =
    state === 'processing' ? 'flying' : state === 'failed' || state === 'retrying' ? 'failed' : 'queued';
  const first = messages[0]?.state === 'released' ? messages[0].sequence : described.next;
  const cells = first === undefined || mode === 'best-effort' ? [] : settledBefore(first, destination);
  let expected = mode === 'standard' ? described.next : undefined;
  for (const [index, { sequence, state: place }] of messages.entries()) {
    if (place === 'held' && sequence !== undefined && mode === 'standard') {
      const last = previous ? described.gap?.to : sequence - increment;
      if (expected !== undefined && last !== undefined && last >= expected)
        cells.push(['missing', range(expected, last)]);
      expected = previous ? undefined : sequence + increment;
    }
    const isTime = (sequenceType ?? 'number') !== 'number' && sequence !== undefined;
    const label = isTime
      ? new Date(sequence / 1000).toISOString().slice(11, 23)
      : `${sequence ?? `#${index + 1}`}`;
    cells.push([place === 'held' ? 'held' : index === 0 ? head : 'queued', label]);
  }
  return cells;
}

export function Strip({ cells, label }: { cells: Cell[]; label: string }) {
  return (
    <ol class="strip" aria-label={label}>
      {cells.map(([kind, text], index) => (
        <li
          key={`${text} ${index}`}
          class={`cell ${kind}`}
          aria-label={`${text} ${KINDS[kind]}`}
          title={KINDS[kind]}
        >
          {text}
        </li>
      ))}
      {cells.length === 0 && <li class="muted">Nothing</li>}
    </ol>
  );
}

export function Legend() {
  return (
    <p class="row muted" aria-hidden="true">
      {Object.entries(KINDS).map(([kind, words]) => (
        <span key={kind} class="swatch">
          <span class={`cell ${kind}`} />
          {words}
        </span>
      ))}
    </p>
  );
}
