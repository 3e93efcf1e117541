import type { DestinationSummary } from '@seriatim/client/admin';
import {
  age,
  causeOf,
  count,
  counted,
  isFaulty,
  type PlacedKey,
  STUCK,
  since,
  stuckIn,
  waitedMs,
} from '@seriatim/client/diagnosis';
import { Chart } from '../parts/chart.js';
import { Faults } from '../parts/faults.js';
import { KEY_COLUMNS } from '../parts/key-columns.js';
import { Needs } from '../parts/needs.js';
import { Badge, Figures, Loaded, Panel } from '../parts/panel.js';
import { type Column, Table } from '../parts/table.js';
import { readCluster, type SeenNode, samples } from '../state/cluster-reading.js';
import { href } from '../state/location.js';
import { usePoll } from '../state/polling.js';
import { outage } from '../state/session.js';
import { useShared } from '../state/shared-state.js';
import { Bridges } from './bridges.js';
import { BudgetPanel } from './budgets.js';
import { Conflicts } from './conflicts.js';
import { Warnings } from './warnings.js';

type GroupTest = (group: DestinationSummary['stats']['groups'][string]) => boolean;

const groupsThat = ({ stats }: DestinationSummary, test: GroupTest) =>
  Object.values(stats.groups).filter(test).length;
const isUnattended: GroupTest = ({ backlog, consumers, inFlight }) =>
  backlog > 0 && consumers + inFlight === 0;
const unattended = (each: DestinationSummary) => groupsThat(each, isUnattended);

/** It says which groups it is about, unless that is all of them. */
function GroupBadge({ of, test, words }: { of: DestinationSummary; test: GroupTest; words: string }) {
  const groups = Object.entries(of.stats.groups);
  const names = groups.filter(([, group]) => test(group)).map(([name]) => name);
  if (names.length === 0) return null;
  const which = names.length === 1 ? names[0] : `${names.length} of ${groups.length} groups`;
  return <span class="badge warn">{names.length === groups.length ? words : `${which}: ${words}`}</span>;
}

const linked = (value: number, to: string) =>
  value > 0 ? (
    <a class="bad" href={to}>
      {count(value)}
    </a>
  ) : (
    0
  );

const KEYS: Column<PlacedKey>[] = [
  ...KEY_COLUMNS,
  ['State', ({ state }) => <Badge>{state}</Badge>],
  ['Why', (key) => <bdi>{causeOf(key)}</bdi>],
  ['Waiting', (key) => age(waitedMs(key)), 'number'],
];

const DESTINATIONS: Column<DestinationSummary>[] = [
  [
    'Name',
    (each) => (
      <span class="row">
        <a href={href(`destinations/${each.name}`)}>{each.name}</a>
        {each.stats.conflicting.length > 0 && <span class="badge warn">conflicts</span>}
        {isFaulty(each) && <span class="badge bad">faulty</span>}
        <GroupBadge of={each} test={isUnattended} words="no consumer" />
        <GroupBadge of={each} test={({ paused }) => paused} words="paused" />
      </span>
    ),
  ],
  ['Mode', ({ mode }) => mode],
  ['Backlog', ({ stats }) => count(stats.messages), 'number'],
  ['Oldest', ({ stats }) => (stats.messages > 0 ? age(stats.oldestMs) : '–'), 'number'],
  [
    'Stuck keys',
    (each) =>
      linked(
        stuckIn(each),
        href(`destinations/${each.name}`, { state: STUCK.find((state) => each.stats.keys[state] > 0) }),
      ),
    'number',
  ],
  [
    'Dead letters',
    ({ name, stats }) => linked(stats.deadLetters, href(`destinations/${name}/dead-letters`)),
    'number',
  ],
];

const NODES: Column<SeenNode>[] = [
  [
    'Node',
    ({ id, master, isGone }) => (
      <>
        {id} {master && !isGone && <span class="muted">master</span>}
      </>
    ),
  ],
  ['State', ({ isGone, ready }) => <Badge>{isGone ? 'gone' : ready ? 'up' : 'not ready'}</Badge>],
  ['For', ({ isGone, seenAt, joinedAt }) => (isGone ? age(Date.now() - seenAt) : since(joinedAt)), 'number'],
  ['Clients', ({ clients, isGone }) => (isGone ? '–' : count(clients)), 'number'],
  ['Weight', ({ weight, isGone }) => (isGone ? '–' : weight), 'number'],
];

function Cluster({
  nodes,
  destinations,
  budgets,
  bridges,
  faults,
  troubled,
  conflicts,
  conflicted,
  warnings,
}: Awaited<ReturnType<typeof readCluster>>) {
  const sum = (read: (each: DestinationSummary) => number) =>
    destinations.reduce((total, each) => total + read(each), 0);
  const living = nodes.filter(({ isGone }) => !isGone);
  const [stuck, letters, idleGroups] = [sum(stuckIn), sum(({ stats }) => stats.deadLetters), sum(unattended)];
  const paused = sum((each) => groupsThat(each, (group) => group.paused));
  const late = sum((each) => groupsThat(each, ({ performanceIndex = 0 }) => performanceIndex > 1));
  const bridgesThatAre = (state: string) => bridges.filter((bridge) => bridge.state === state).length;
  const [down, holding] = [bridgesThatAre('down'), bridgesThatAre('holding')];
  const [headline, tone] = [
    useShared(outage) && ['The state of the cluster is unknown', 'warn'],
    faults.length > 0 && [
      `${counted(faults.length, 'slot')} ${faults.length === 1 ? 'is' : 'are'} faulty`,
      'bad',
    ],
    stuck > 0 && [`${counted(stuck, 'key')} ${stuck === 1 ? 'is' : 'are'} stuck`, 'bad'],
    down > 0 && [`${counted(down, 'bridge')} ${down === 1 ? 'is' : 'are'} down`, 'bad'],
    holding > 0 && [
      `${counted(holding, 'bridge')} ${holding === 1 ? 'is' : 'are'} holding messages back`,
      'warn',
    ],
    conflicts.length > 0 && ['Some keys have reused their numbers', 'warn'],
    troubled.length > 0 && ['Some keys have waited long', 'warn'],
    paused > 0 && [`${counted(paused, 'group')} ${paused === 1 ? 'is' : 'are'} paused`, 'warn'],
    late > 0 && [`${counted(late, 'group')} ${late === 1 ? 'misses its' : 'miss their'} goal`, 'warn'],
    idleGroups > 0 && [`Messages wait in ${counted(idleGroups, 'group')} with no consumer`, 'warn'],
    bridges.some(({ warnings }) => warnings.length > 0) && ['A bridge needs attention', 'warn'],
    warnings.length > 0 && [
      `There ${warnings.length === 1 ? 'is' : 'are'} ${counted(warnings.length, 'warning')}`,
      'warn',
    ],
  ].find(Array.isArray) ?? ['Everything is flowing', 'good'];
  const times = samples.map(({ time }) => time);
  return (
    <>
      <h1 class={`health ${tone}`}>{headline}</h1>
      <Faults of={faults} />
      <Figures
        of={[
          ['Nodes', count(living.length), living.length < nodes.length],
          ['Clients', count(living.reduce((total, { clients }) => total + clients, 0))],
          ['Backlog', count(sum(({ stats }) => stats.messages))],
          ['Dead letters', count(letters), letters > 0],
        ]}
      />
      <Panel title="Keys that need attention">
        <Table
          items={troubled}
          columns={KEYS}
          id={({ destination, key }) => `${destination} ${key}`}
          empty="None. A key shows here when it fails, times out, or has waited for half a minute."
        />
      </Panel>
      <Warnings of={warnings} />
      <Conflicts of={conflicts} destinations={conflicted} />
      <div class="halves">
        <Panel title="Messages a second">
          <Chart
            times={times}
            lines={[
              ['Accepted', samples.map(({ accepted }) => accepted)],
              ['Settled', samples.map(({ settled }) => settled)],
            ]}
          />
        </Panel>
        <Panel title="Backlog">
          <Chart times={times} lines={[['Messages', samples.map(({ backlog }) => backlog)]]} />
        </Panel>
      </div>
      <Panel
        title="Destinations"
        actions={
          <Needs least="admin" otherwise={null}>
            <a class="button" href={href('new')}>
              New destination
            </a>
          </Needs>
        }
      >
        <Table
          items={destinations}
          columns={DESTINATIONS}
          id={({ name }) => name}
          empty={
            <>
              None yet. A destination captures topics and puts each key in order.{' '}
              <a href={href('try')}>Watch one work.</a>
            </>
          }
        />
      </Panel>
      {budgets.map((budget) => (
        <BudgetPanel key={budget.name} budget={budget} />
      ))}
      <Bridges of={bridges} />
      <Panel title="Nodes">
        <Table items={nodes} columns={NODES} id={({ incarnation }) => incarnation} empty="None." />
      </Panel>
    </>
  );
}

export const Overview = () => (
  <Loaded from={usePoll(readCluster, [])}>{(reading) => <Cluster {...reading} />}</Loaded>
);
