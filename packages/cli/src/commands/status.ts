import type { Admin, Destination, KeyDescription, Stats } from '@seriatim/client';
import type { Command } from 'commander';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { causeOf, remedyFor } from '../operate/diagnosis.js';
import { age, printable, show, table } from '../operate/output.js';

const STUCK = ['failed', 'timed-out', 'diverted'] as const;
const STUCK_SHOWN = 10;
/** With --check. */
const EXIT_STUCK = 3;

type WithStats = Destination & { stats: Stats };
type StuckKey = KeyDescription & { destination: string };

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

async function stuckKeys(api: Admin, destinations: WithStats[]): Promise<StuckKey[]> {
  const found: StuckKey[] = [];
  for (const state of STUCK) {
    for (const { name } of destinations.filter(({ stats }) => stats.keys[state] > 0)) {
      if (found.length >= STUCK_SHOWN) return found;
      const { items } = await api.keys(name, { state }).take(STUCK_SHOWN - found.length);
      found.push(...items.map((key) => ({ destination: name, ...key })));
    }
  }
  return found;
}

async function status(flags: ApiFlags & { check?: boolean }): Promise<void> {
  const api = adminFor(flags);
  const nodes = await api.nodes().all();
  const destinations = await destinationsWithStats(api);
  const stuck = await stuckKeys(api, destinations);
  show(flags, { nodes, destinations, stuck }, () => {
    const rows = nodes.map(({ id, master, joinedAt, clients, weight }) => [
      master ? `${id} (master)` : id,
      age(Date.now() - Date.parse(joinedAt)),
      clients,
      weight,
    ]);
    const advice = stuck.map(
      (key) =>
        `${printable(`${key.destination} ${key.key}: ${key.state}; ${causeOf(key)}`)}\n  ${printable(remedyFor(key.destination, key) ?? '')}`,
    );
    if (stuck.length >= STUCK_SHOWN) advice.push('For the rest: seriatim keys DESTINATION --state STATE');
    return [
      table(['NODE', 'UP', 'CLIENTS', 'WEIGHT'], rows),
      destinationTable(destinations),
      advice.join('\n') || 'No key is stuck.',
    ].join('\n\n');
  });
  if (flags.check && stuck.length > 0) process.exitCode = EXIT_STUCK;
}

export const statusCommand = (command: Command) =>
  withApiFlags(command).option('--check', `exit with ${EXIT_STUCK} if a key is stuck`).action(status);
