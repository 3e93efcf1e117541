import type { Admin, BridgeDescription, Destination, SlotFault, Stats, Warning } from '@seriatim/client';
import {
  age,
  bridgesOf,
  causeOf,
  conflictAdvice,
  conflictsIn,
  describeHistory,
  describeReplay,
  extentOf,
  faultsOf,
  isFaulty,
  keysThatWaited,
  lastingCure,
  longestWaitFirst,
  mayHaveWaited,
  notesOn,
  PATIENCE_MS,
  type PlacedConflict,
  type PlacedKey,
  remedyFor,
  STUCK,
  since,
  skipFor,
  stuckIn,
  warningsOf,
} from '@seriatim/client/diagnosis';
import { type Command, Option } from 'commander';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { printable, shortenReason, show, table } from '../operate/output.js';
import { durationMs } from '../operate/times.js';

const STUCK_SHOWN = 10;
/** With --check. */
const EXIT_STUCK = 3;

type WithStats = Destination & { stats: Stats };

export async function destinationsWithStats(api: Admin): Promise<WithStats[]> {
  const all: WithStats[] = [];
  for await (const destination of api.destinations())
    all.push({ ...destination, stats: await api.stats(destination.name) });
  return all;
}

export function destinationTable(destinations: WithStats[]): string {
  if (destinations.length === 0) return 'There are no destinations. Create some with: seriatim apply FILE';
  const hasHistory = destinations.some(({ stats }) => stats.history);
  return table(
    [
      'DESTINATION',
      'MODE',
      'GROUPS',
      'WAITING',
      'OLDEST',
      'STUCK KEYS',
      'DEAD LETTERS',
      ...(hasHistory ? ['HISTORY'] : []),
    ],
    destinations.map((destination) => {
      const { name, mode, groups, stats } = destination;
      return [
        name,
        mode,
        Object.keys(groups)
          .map((group) => (stats.groups[group]?.paused ? `${group} (paused)` : group))
          .join(','),
        stats.messages,
        stats.messages > 0 ? age(stats.oldestMs) : undefined,
        stuckIn(destination),
        stats.deadLetters,
        ...(hasHistory ? [stats.history && describeHistory(stats.history)] : []),
      ];
    }),
  );
}

/** Nothing, unless a replay is running. */
function describeReplays(destinations: WithStats[]): string[] {
  const lines = destinations.flatMap(({ name, stats }) =>
    Object.entries(stats.groups).flatMap(([group, { replay }]) =>
      replay?.state === 'running'
        ? [`The replay to the group ${group} of ${name} is ${describeReplay(replay)}.`]
        : [],
    ),
  );
  return lines.length > 0 ? [lines.join('\n')] : [];
}

/** Nothing, in a cluster that has no bridge. */
function describeBridges(bridges: BridgeDescription[]): string[] {
  if (bridges.length === 0) return [];
  const rows = bridges.map((bridge) => {
    const { name, url, state, node, received, skipped } = bridge;
    return [name, url, state, bridge.since && since(bridge.since), node, received, skipped];
  });
  const head = ['BRIDGE', 'FROM', 'STATE', 'FOR', 'NODE', 'RECEIVED', 'SKIPPED'];
  return [[table(head, rows), ...bridges.flatMap(notesOn).map(printable)].join('\n')];
}

async function stuckKeys(api: Admin, destinations: WithStats[]): Promise<PlacedKey[]> {
  const found: PlacedKey[] = [];
  for (const state of STUCK) {
    for (const { name } of destinations.filter(({ stats }) => stats.keys[state] > 0)) {
      if (found.length >= STUCK_SHOWN) return found;
      const { items } = await api.keys(name, { state }).take(STUCK_SHOWN - found.length);
      found.push(...items.map((key) => ({ destination: name, ...key })));
    }
  }
  return found;
}

/** Without a `gapTimeout` a key never counts as stuck, however long its message has been missing. */
async function longWaitingKeys(
  api: Admin,
  destinations: WithStats[],
  patienceMs: number,
): Promise<PlacedKey[]> {
  const found: PlacedKey[] = [];
  for (const { name } of destinations.filter((each) => mayHaveWaited(each, 'waiting', patienceMs)))
    found.push(...(await keysThatWaited(api, name, 'waiting', patienceMs)));
  return found
    .filter((key) => causeOf(key) !== '')
    .sort(longestWaitFirst)
    .slice(0, STUCK_SHOWN);
}

function describeFault({ slot, destination, partition, ...fault }: SlotFault): string {
  const place = destination === undefined ? `the slot ${slot}` : `${destination}, partition ${partition}`;
  const cause = printable(`${place}: faulty for ${since(fault.since)}; ${fault.error}`);
  return `${cause}\n  nothing in it is lost, and it is tried again by itself; mend the cause that is named`;
}

const adviceOn = (key: PlacedKey, remedy = '') =>
  `${printable(`${key.destination} ${key.key}: ${key.state}; ${causeOf(key, shortenReason)}`)}\n  ${printable(remedy)}`;

/** Each key's cure, and after a destination's keys the settings that would prevent their conflicts. */
function adviceOnConflicts(conflicting: PlacedConflict[], destinations: Destination[]): string[] {
  const shown = conflicting.slice(0, STUCK_SHOWN);
  const lines = destinations.flatMap((destination) => {
    const { name } = destination;
    const own = shown.filter((conflict) => conflict.destination === name);
    const cure = own.length > 0 && lastingCure(destination);
    return [...own.flatMap(conflictAdvice), ...(cure ? [`To prevent conflicts, give ${name} ${cure}.`] : [])];
  });
  if (conflicting.length > shown.length)
    lines.push('For the other conflicts: seriatim dead-letters DESTINATION --reason conflict');
  return lines.map(printable);
}

function describeWarning(warning: Warning): string {
  const { message, clients, nodes, cure } = warning;
  return [
    `Warning: ${message}`,
    `  ${extentOf(warning)}, on ${nodes.join(', ')}${clients.length > 0 ? `: ${clients.join(', ')}` : ''}`,
    `  ${cure}`,
  ]
    .map(printable)
    .join('\n');
}

async function status(flags: ApiFlags & { check?: boolean; patience: number }): Promise<void> {
  const api = adminFor(flags);
  // In this order, since reading a destination's figures may be what finds a fault.
  const destinations = await destinationsWithStats(api);
  const nodes = await api.nodes().all();
  const faults = faultsOf(nodes);
  const bridges = await bridgesOf(api);
  const readable = destinations.filter((each) => !isFaulty(each));
  const stuck = await stuckKeys(api, readable);
  const waiting = await longWaitingKeys(api, readable, flags.patience);
  const conflicting = conflictsIn(destinations);
  const warnings = await warningsOf(api);
  show(flags, { nodes, bridges, destinations, faults, stuck, waiting, conflicting, warnings }, () => {
    const rows = nodes.map(({ id, master, joinedAt, clients, weight }) => [
      master ? `${id} (master)` : id,
      since(joinedAt),
      clients,
      weight,
    ]);
    const advice = [
      ...faults.map(describeFault),
      ...stuck.map((key) => adviceOn(key, remedyFor(key.destination, key))),
      ...waiting.map((key) => adviceOn(key, `if it will not come: ${skipFor(key.destination, key.key)}`)),
    ];
    if (Math.max(stuck.length, waiting.length) >= STUCK_SHOWN)
      advice.push('For the rest: seriatim keys DESTINATION --state STATE');
    advice.push(...adviceOnConflicts(conflicting, destinations));
    return [
      table(['NODE', 'UP', 'CLIENTS', 'WEIGHT'], rows),
      ...describeBridges(bridges),
      destinationTable(destinations),
      ...describeReplays(destinations),
      advice.join('\n') || 'No key is stuck.',
      ...warnings.map(describeWarning),
    ].join('\n\n');
  });
  const down = bridges.filter(({ state }) => state === 'down');
  if (flags.check && stuck.length + faults.length + down.length > 0) process.exitCode = EXIT_STUCK;
}

export const statusCommand = (command: Command) =>
  withApiFlags(command)
    .option(
      '--check',
      `exit with ${EXIT_STUCK} if a key is failed, timed-out or diverted, a partition is faulty, or a bridge is down`,
    )
    .addOption(
      new Option('--patience <duration>', 'also name keys that have waited this long for a message')
        .argParser(durationMs)
        .default(PATIENCE_MS, age(PATIENCE_MS)),
    )
    .action(status);
