import type { Destination, KeyDescription, Stats, WaitingMessage } from '@seriatim/client/admin';
import { age, counted, describeGap, type PlacedConflict, since } from '@seriatim/client/diagnosis';
import { useEffect } from 'preact/hooks';
import { Badge, Loaded, Panel, Problem, Text } from '../parts/panel.js';
import { Payload } from '../parts/payload.js';
import { cellsOf, Legend, Strip } from '../parts/sequence.js';
import { type Column, Table } from '../parts/table.js';
import { href } from '../state/location.js';
import { useNow, usePoll } from '../state/polling.js';
import { admin } from '../state/session.js';
import { Conflicts } from './conflicts.js';
import { HistoryIsOff } from './history.js';
import { KeyActions } from './key-actions.js';
import { ReplayAction } from './replay-dialog.js';
import { Replays } from './replays.js';
import { Stages } from './stages.js';
import { Timeline } from './timeline.js';

const MESSAGES_SHOWN = 40;
const LETTERS_MARKED = 50;
/** Finding a key's dead letters takes a search, so it is repeated seldom unless their count changes. */
const LETTERS_PERIOD_MS = 10_000;

const MESSAGES: Column<WaitingMessage>[] = [
  ['Number', ({ sequence, sequenceTime }) => sequenceTime ?? sequence ?? '–'],
  ['State', ({ state }) => state],
  ['Topic', ({ topic }) => <Text>{topic}</Text>],
  ['Payload', (message) => <Payload message={message} />],
  ['Age', ({ ageMs }) => age(ageMs), 'number'],
];

async function readKey({ name, groups }: Destination, key: string) {
  const pageOf = async (group: string) => ({
    group,
    ...(await admin().messages(name, { key, group }).page({ limit: MESSAGES_SHOWN })),
  });
  const [described, pages] = await Promise.all([
    admin().key(name, key),
    Promise.all(Object.keys(groups).map(pageOf)),
  ]);
  return { described, pages };
}

function Gap({ described, destination }: { described: KeyDescription; destination: Destination }) {
  const { state, gap, held, waitingSince, timesOutAt } = described;
  const now = useNow();
  if (state === 'diverted')
    return (
      <p class="notice bad">A gap timed out, so this key's messages become dead letters until it is reset.</p>
    );
  if (!gap || !waitingSince) return null;
  const outcome = { halt: 'the key halts', skip: 'it is skipped', 'dead-letter': 'the key is diverted' }[
    destination.onGap ?? 'halt'
  ];
  const [start, end] = [Date.parse(waitingSince), Date.parse(timesOutAt ?? '')];
  return (
    <div class={`notice ${state === 'timed-out' ? 'bad' : 'warn'}`}>
      <strong>Missing {describeGap(gap, { inWords: true })}</strong> for {since(waitingSince)}, with{' '}
      {counted(held, 'message')} held behind.{' '}
      {state === 'timed-out' && 'The gap has timed out. Publish what is missing, or skip it.'}
      {timesOutAt && `In ${age(end - now)} the gap times out, and ${outcome}.`}
      {!destination.gapTimeout && 'There is no gapTimeout, so it waits for ever.'}
      {timesOutAt && (
        <progress aria-label="Time that the gap has used" max={end - start} value={now - start} />
      )}
    </div>
  );
}

function Trouble({
  progress: { state, attempts, lastError, retryAt, after },
}: {
  progress: KeyDescription['groups'][string];
}) {
  const now = useNow();
  if (after)
    return (
      <p class="notice warn">
        It waits until <Text>{after}</Text> is settled.
      </p>
    );
  if (lastError === undefined) return null;
  return (
    <p class={`notice ${state === 'failed' ? 'bad' : 'warn'}`}>
      <strong>Last error</strong>, after {counted(attempts, 'attempt')}: <Text>{lastError}</Text>
      {retryAt && ` The next is in ${age(Date.parse(retryAt) - now)}.`}
    </p>
  );
}

interface Props {
  destination: Destination;
  stats: Stats;
  name: string;
  conflicts: PlacedConflict[];
  onChanged(): void;
}

export function KeyView({ destination, stats, name, conflicts, onChanged }: Props) {
  const polled = usePoll(() => readKey(destination, name), [name, destination.revision], 1000);
  const letters = usePoll(
    () => admin().deadLetters(destination.name, { key: name }).page({ limit: LETTERS_MARKED }),
    [name],
    LETTERS_PERIOD_MS,
  );
  useEffect(letters.refresh, [stats.deadLetters]);
  function refresh(): void {
    polled.refresh();
    letters.refresh();
  }
  return (
    <Loaded from={polled}>
      {({ described, pages }) => (
        <>
          <header class="row spread">
            <h2 class="subject">
              <Text>{name}</Text> <Badge>{described.state}</Badge>
            </h2>
            <div class="row">
              <KeyActions destination={destination} described={described} onDone={refresh} />
              {destination.history && (
                <ReplayAction destination={destination} stats={stats} onlyKey={name} onStarted={onChanged} />
              )}
            </div>
          </header>
          <Gap described={described} destination={destination} />
          <Conflicts of={conflicts} destinations={[destination]} />
          <Replays name={destination.name} stats={stats} onlyKey={name} onChanged={onChanged} />
          <Panel title="Sequence">
            {pages.map(({ group, items, next }) => (
              <div key={group} class="body">
                <h3>
                  Group {group} {next && <span class="muted">(the first {items.length} messages)</span>}
                </h3>
                <Strip
                  label={`Sequence of ${group}`}
                  cells={cellsOf({
                    destination,
                    described,
                    group,
                    messages: items,
                    letters: letters.data?.items,
                  })}
                />
                {described.groups[group] && <Trouble progress={described.groups[group]} />}
              </div>
            ))}
            <Problem>{letters.error?.message}</Problem>
            {letters.data?.next && (
              <p class="body muted">There are too many dead letters to mark them all here.</p>
            )}
            <footer>
              <Legend />
            </footer>
          </Panel>
          {described.groups['$hand-over'] && <Trouble progress={described.groups['$hand-over']} />}
          {Object.values(destination.groups).some(({ routes }) => routes) && (
            <Stages first={destination.name} name={name} />
          )}
          <Panel
            title="Waiting messages"
            actions={
              <a href={href(`destinations/${destination.name}/dead-letters`, { key: name })}>
                Its dead letters
              </a>
            }
          >
            <Table
              items={pages.map(({ items }) => items).reduce((a, b) => (b.length > a.length ? b : a))}
              columns={MESSAGES}
              id={({ position, sequence }) => `${position} ${sequence}`}
              empty="None."
            />
          </Panel>
          {destination.history ? (
            <Timeline
              title="Timeline"
              destination={destination}
              subject={{ key: name }}
              waiting={Object.fromEntries(
                pages.map(({ group, items }) => [group, items.map(({ position }) => position)]),
              )}
              empty="The history has nothing of this key. A message that is held appears here once it is released."
            />
          ) : (
            <HistoryIsOff title="Timeline" name={destination.name} />
          )}
        </>
      )}
    </Loaded>
  );
}
