import type { DeadLetter, Destination, KeyDescription, WaitingMessage } from '@seriatim/client/admin';

const KINDS = {
  settled: 'settled or skipped',
  dead: 'dead letter',
  flying: 'in flight',
  failed: 'failed',
  queued: 'queued',
  missing: 'missing',
  held: 'held',
};
const SETTLED_SHOWN = 3;
const LAST_SPARKPLUG_NUMBER = 255;

export type Cell = [kind: keyof typeof KINDS, label: string];

interface Props {
  destination: Pick<
    Destination,
    'mode' | 'start' | 'increment' | 'previous' | 'sequenceType' | 'wrap' | 'sparkplug'
  >;
  described: KeyDescription;
  group: string;
  /** The start of the key's messages, as that group has them. */
  messages: WaitingMessage[];
  /** The key's dead letters. */
  letters?: DeadLetter[];
}

const range = (from: number, to: number) => (from === to ? `${from}` : `${from}–${to}`);

/** Where circular numbers turn: `to` follows `after`. */
function turnOf({ wrap, sparkplug }: Props['destination']): { after: number; to: number } | undefined {
  const turn = sparkplug ? LAST_SPARKPLUG_NUMBER : wrap;
  return typeof turn === 'number' ? { after: turn, to: 0 } : turn;
}

/** The number that is so far on, or back, round the wrap if there is one. */
function moved(number: number, by: number, destination: Props['destination']): number {
  const [turn, plain] = [turnOf(destination), number + by];
  if (!turn) return plain;
  const size = turn.after - turn.to + 1;
  if (plain > turn.after) return plain - size;
  return plain < turn.to && number >= turn.to ? plain + size : plain;
}

/** The numbers that a group has dead letters of, lowest first. A conflict's number was used by another message. */
function deadIn(group: string, letters: DeadLetter[]): number[] {
  const numbers = letters
    .filter((letter) => (letter.group ?? group) === group && !['conflict', 'invalid'].includes(letter.reason))
    .flatMap(({ sequence }) => sequence ?? []);
  return [...new Set(numbers)].sort((a, b) => a - b);
}

function settledBefore(first: number, destination: Props['destination'], dead: number[]): Cell[] {
  const { start, increment = 1, previous } = destination;
  const deadCell = (number: number): Cell => ['dead', `${number}`];
  // Circular numbers do not say how many laps lie behind them.
  if (turnOf(destination)) return first === start ? [] : [['settled', '…'], ...dead.map(deadCell)];
  const passed = dead.filter((number) => number < first);
  // Where the start is not known, or the numbers have holes, only the fact can be shown.
  if (typeof start !== 'number' || previous)
    return first === start
      ? []
      : [['settled', passed.length > 0 ? '…' : `<${first}`], ...passed.map(deadCell)];
  const cells: Cell[] = [];
  let from = start;
  for (const number of passed.filter((each) => each >= start)) {
    if (number > from) cells.push(['settled', range(from, number - increment)]);
    cells.push(deadCell(number));
    from = number + increment;
  }
  const steps = Math.floor((first - from) / increment);
  const numberAt = (step: number) => from + step * increment;
  const folded = steps > SETTLED_SHOWN + 1 ? steps - SETTLED_SHOWN : 0;
  if (folded > 0) cells.push(['settled', range(from, numberAt(folded - 1))]);
  for (let step = folded; step < steps; step++) cells.push(['settled', `${numberAt(step)}`]);
  return cells;
}

export function cellsOf({ destination, described, group, messages, letters = [] }: Props): Cell[] {
  const { mode, increment = 1, previous, sequenceType } = destination;
  const state = described.groups[group]?.state;
  const head =
    state === 'processing' ? 'flying' : state === 'failed' || state === 'retrying' ? 'failed' : 'queued';
  const first = messages[0]?.state === 'released' ? messages[0].sequence : described.next;
  const cells =
    first === undefined || mode === 'best-effort'
      ? []
      : settledBefore(first, destination, deadIn(group, letters));
  let expected = mode === 'standard' ? described.next : undefined;
  for (const [index, { sequence, state: place }] of messages.entries()) {
    if (place === 'held' && sequence !== undefined && mode === 'standard') {
      const last = previous ? described.gap?.to : moved(sequence, -increment, destination);
      if (expected !== undefined && last !== undefined) {
        const isMissing = turnOf(destination) ? sequence !== expected : last >= expected;
        if (isMissing) cells.push(['missing', range(expected, last)]);
      }
      expected = previous ? undefined : moved(sequence, increment, destination);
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
