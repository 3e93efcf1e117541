import type { Admin, Destination, KeyDescription, NodeDescription, SlotFault, Stats } from '@seriatim/client';
import { milliseconds } from '@seriatim/settings';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { causeOf, remedyFor, skipFor, waitedMs } from '../operate/diagnosis.js';
import { age, printable, show, table } from '../operate/output.js';

const STUCK = ['failed', 'timed-out', 'diverted'] as const;
const STUCK_SHOWN = 10;
/** Waiting keys come in no order, and may be many, so only this many of a destination are looked at. */
const WAITING_READ = 200;
const PATIENCE = '30s';
/** With --check. */
const EXIT_STUCK = 3;

type WithStats = Destination & { stats: Stats };
type PlacedKey = KeyDescription & { destination: string };

export async function destinationsWithStats(api: Admin): Promise<WithStats[]> {
  const all: WithStats[] = [];
  for await (const destination of api.destinations())
    all.push({ ...destination, stats: await api.stats(destination.name) });
  return all;
}

const stuckIn = ({ stats }: WithStats) => STUCK.reduce((sum, state) => sum + stats.keys[state], 0);

export function destinationTable(destinations: WithStats[]): string {
  if (destinations.length === 0) return 'There are no destinations. Create some with: seriatim apply FILE';
  return table(
    ['DESTINATION', 'MODE', 'GROUPS', 'WAITING', 'OLDEST', 'STUCK KEYS', 'DEAD LETTERS'],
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
      ];
    }),
  );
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
  for (const { name, stats } of destinations) {
    if (stats.keys.waiting === 0 || stats.oldestMs < patienceMs) continue;
    const { items } = await api.keys(name, { state: 'waiting' }).page({ limit: WAITING_READ });
    found.push(...items.map((key) => ({ destination: name, ...key })));
  }
  return found
    .filter((key) => causeOf(key) !== '' && waitedMs(key) >= patienceMs)
    .sort((a, b) => waitedMs(b) - waitedMs(a))
    .slice(0, STUCK_SHOWN);
}

/** A node of the first release names no faults. */
const faultsOf = ({ faults = [] }: Partial<Pick<NodeDescription, 'faults'>>) => faults;
const isReadable = ({ stats }: WithStats) => !stats.faults?.length;

function describeFault({ slot, destination, partition, error, since }: SlotFault): string {
  const place = destination === undefined ? `the slot ${slot}` : `${destination}, partition ${partition}`;
  const cause = printable(`${place}: faulty for ${age(Date.now() - Date.parse(since))}; ${error}`);
  return `${cause}\n  nothing in it is lost, and it is tried again by itself; mend the cause that is named`;
}

const adviceOn = (key: PlacedKey, remedy = '') =>
  `${printable(`${key.destination} ${key.key}: ${key.state}; ${causeOf(key)}`)}\n  ${printable(remedy)}`;

function durationMs(text: string): number {
  try {
    return milliseconds(text);
  } catch (error) {
    throw error instanceof RangeError ? new InvalidArgumentError(`${error.message}.`) : error;
  }
}

async function status(flags: ApiFlags & { check?: boolean; patience: number }): Promise<void> {
  const api = adminFor(flags);
  // In this order, since reading a destination's figures may be what finds a fault.
  const destinations = await destinationsWithStats(api);
  const nodes = await api.nodes().all();
  const faults = [...new Map(nodes.flatMap(faultsOf).map((fault) => [fault.slot, fault])).values()];
  const stuck = await stuckKeys(api, destinations.filter(isReadable));
  const waiting = await longWaitingKeys(api, destinations.filter(isReadable), flags.patience);
  show(flags, { nodes, destinations, faults, stuck, waiting }, () => {
    const rows = nodes.map(({ id, master, joinedAt, clients, weight }) => [
      master ? `${id} (master)` : id,
      age(Date.now() - Date.parse(joinedAt)),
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
    return [
      table(['NODE', 'UP', 'CLIENTS', 'WEIGHT'], rows),
      destinationTable(destinations),
      advice.join('\n') || 'No key is stuck.',
    ].join('\n\n');
  });
  if (flags.check && stuck.length + faults.length > 0) process.exitCode = EXIT_STUCK;
}

export const statusCommand = (command: Command) =>
  withApiFlags(command)
    .option(
      '--check',
      `exit with ${EXIT_STUCK} if a key is failed, timed-out or diverted, or a partition is faulty`,
    )
    .addOption(
      new Option('--patience <duration>', 'also name keys that have waited this long for a message')
        .argParser(durationMs)
        .default(milliseconds(PATIENCE), PATIENCE),
    )
    .action(status);
