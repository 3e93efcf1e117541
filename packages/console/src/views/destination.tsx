import type { Destination, Job, KeyDescription, KeyState, Stats } from '@seriatim/client/admin';
import {
  age,
  backlogOf,
  causeOf,
  conflictsIn,
  count,
  describeSource,
  STUCK,
  settingsOf,
} from '@seriatim/client/diagnosis';
import { useState } from 'preact/hooks';
import { Faults } from '../parts/faults.js';
import { Choice, Search } from '../parts/filters.js';
import { JobProgress } from '../parts/job-progress.js';
import { Needs } from '../parts/needs.js';
import { Badge, Figures, Loaded, Panel, Text } from '../parts/panel.js';
import { type Column, PagedTable, usePages } from '../parts/table.js';
import { href, keyHref, useLocation } from '../state/location.js';
import { usePoll } from '../state/polling.js';
import { admin } from '../state/session.js';
import { Conflicts } from './conflicts.js';
import { DeadLetters } from './dead-letters.js';
import { Groups } from './groups.js';
import { HistorySummary, HistoryTab } from './history.js';
import { KeyView } from './key.js';
import { MendKeys } from './mend-keys.js';
import { Settings } from './settings.js';

const STATES: KeyState[] = [...STUCK, 'retrying', 'waiting', 'processing', 'ready', 'idle'];
const TABS = {
  '': 'Groups and keys',
  history: 'History',
  'dead-letters': 'Dead letters',
  settings: 'Settings',
};

function Keys({ name, groups }: { name: string; groups: string[] }) {
  const [job, setJob] = useState<Job>();
  const { search, state } = useLocation().query;
  const pages = usePages(() => admin().keys(name, { search, state: state as KeyState }), [search, state]);
  const columns: Column<KeyDescription>[] = [
    [
      'Key',
      ({ key }) => (
        <a href={keyHref(name, key)}>
          <Text>{key}</Text>
        </a>
      ),
    ],
    ['State', (key) => <Badge>{key.state}</Badge>],
    ['Why', (key) => causeOf(key) && <bdi>{causeOf(key)}</bdi>],
    ['Next', ({ next }) => next ?? '–', 'number'],
    ['Held', ({ held }) => count(held), 'number'],
    ['Queued', (key) => count(backlogOf(key)), 'number'],
  ];
  const filters = (
    <>
      <Search name="search" label="Search keys" />
      <Choice name="state" any="Any state" among={STATES} />
      <Needs least="operator" otherwise={null}>
        <MendKeys name={name} groups={groups} state={state} search={search} onStarted={setJob} />
      </Needs>
    </>
  );
  return (
    <Panel title="Keys" actions={filters}>
      {job && (
        <div class="body">
          <JobProgress started={job} onEnd={pages.refresh} />
        </div>
      )}
      {search && (
        <p class="body muted">
          A page searches a part of the keys. If you know the whole key,{' '}
          <a href={keyHref(name, search)}>open it at once</a>.
        </p>
      )}
      <PagedTable
        pages={pages}
        columns={columns}
        id={({ key }) => key}
        empty={search || state ? 'No key matches.' : 'No key has anything waiting or remembered.'}
      />
    </Panel>
  );
}

function Tab({
  tab,
  destination,
  stats,
  refresh,
}: {
  tab: string;
  destination: Destination;
  stats: Stats;
  refresh(): void;
}) {
  const { key = '' } = useLocation().query;
  const conflicts = conflictsIn([{ name: destination.name, stats }]);
  if (tab === 'key')
    return (
      <KeyView
        key={key}
        destination={destination}
        stats={stats}
        name={key}
        conflicts={conflicts.filter((each) => each.key === key)}
        onChanged={refresh}
      />
    );
  if (tab === 'history') return <HistoryTab destination={destination} stats={stats} />;
  if (tab === 'dead-letters') return <DeadLetters name={destination.name} total={stats.deadLetters} />;
  if (tab === 'settings')
    return (
      <Needs
        least="admin"
        otherwise={
          <Panel title="Settings">
            <div class="body">
              <p class="muted">Only an admin can change them.</p>
              <pre>{JSON.stringify(settingsOf(destination), null, 2)}</pre>
            </div>
          </Panel>
        }
      >
        <Settings destination={destination} stats={stats} onSaved={refresh} />
      </Needs>
    );
  return (
    <>
      <Figures
        of={[
          ['Backlog', count(stats.messages)],
          ['Held for order', count(stats.held)],
          ['Oldest', stats.messages > 0 ? age(stats.oldestMs) : '–'],
          ['Accepted so far', count(stats.accepted)],
        ]}
      />
      <Conflicts of={conflicts} destinations={[destination]} />
      <Groups destination={destination} stats={stats} onChanged={refresh} />
      <HistorySummary destination={destination} stats={stats} />
      <Keys name={destination.name} groups={Object.keys(destination.groups)} />
    </>
  );
}

export function DestinationView({ name, tab = '' }: { name: string; tab?: string }) {
  const polled = usePoll(() => Promise.all([admin().destination(name), admin().stats(name)]), [name]);
  const [destination, stats] = polled.data ?? [];
  return (
    <>
      <h1>{name}</h1>
      {destination && (
        <p class="muted">
          {destination.sparkplug ? (
            'Sparkplug B order by edge node'
          ) : (
            <>
              {destination.mode} order by <Text>{describeSource(destination.key)}</Text>
            </>
          )}
          , on <Text>{destination.topics.join(', ')}</Text>
        </p>
      )}
      <Faults of={stats?.faults ?? []} />
      <nav class="tabs" aria-label="Destination">
        {Object.entries(TABS).map(([path, title]) => (
          <a
            key={path}
            href={href(`destinations/${name}/${path}`)}
            aria-current={path === tab ? 'page' : undefined}
          >
            {title}{' '}
            {path === 'dead-letters' && stats && stats.deadLetters > 0 && (
              <span class="badge bad">{count(stats.deadLetters)}</span>
            )}
          </a>
        ))}
      </nav>
      <Loaded from={polled}>
        {(data) => <Tab tab={tab} destination={data[0]} stats={data[1]} refresh={polled.refresh} />}
      </Loaded>
    </>
  );
}
