// What the first page shows, and what it remembers from one reading to the next.
import type { DestinationSummary, KeyDescription, NodeDescription } from '@seriatim/client/admin';
import { admin } from './session.js';
import { STUCK, waitedMs } from './wording.js';

const KEYS_SHOWN = 10;
const SAMPLES_KEPT = 300;
const GONE_SHOWN_MS = 10 * 60 * 1000;
/** A gap or a retry is no concern until it has lasted this long. */
const PATIENCE_MS = 30_000;

export type Troubled = KeyDescription & { destination: string };
export type SeenNode = NodeDescription & { seenAt: number; isGone: boolean };

export const samples: { time: number; accepted: number; settled: number; backlog: number }[] = [];
let previous: { time: number; destinations: Map<string, DestinationSummary> } | undefined;
let seenNodes: SeenNode[] = [];

function sample(destinations: DestinationSummary[]): void {
  const time = Date.now() / 1000;
  const before = previous;
  previous = { time, destinations: new Map(destinations.map((each) => [each.name, each])) };
  if (!before) return;
  const rateOf = (total: 'accepted' | 'settled') =>
    destinations.reduce(
      (sum, { name, stats }) =>
        sum + Math.max(0, stats[total] - (before.destinations.get(name)?.stats ?? stats)[total]),
      0,
    ) /
    (time - before.time);
  const backlog = destinations.reduce((sum, { stats }) => sum + stats.messages, 0);
  if (
    samples.push({ time, accepted: rateOf('accepted'), settled: rateOf('settled'), backlog }) > SAMPLES_KEPT
  )
    samples.shift();
}

function noteNodes(living: NodeDescription[]): SeenNode[] {
  const seenAt = Date.now();
  const gone = seenNodes.filter(
    (node) => !living.some(({ id }) => id === node.id) && seenAt - node.seenAt < GONE_SHOWN_MS,
  );
  seenNodes = [
    ...living.map((node) => ({ ...node, seenAt, isGone: false })),
    ...gone.map((node) => ({ ...node, isGone: true })),
  ];
  return seenNodes;
}

/** By state, and then by how long each has waited. */
async function troubledKeys(destinations: DestinationSummary[]): Promise<Troubled[]> {
  const found: Troubled[] = [];
  for (const state of [...STUCK, 'retrying', 'waiting'] as const) {
    if (found.length >= KEYS_SHOWN) break;
    const leastMs = state === 'retrying' || state === 'waiting' ? PATIENCE_MS : 0;
    const places = destinations
      .filter(({ stats }) => stats.keys[state] > 0 && stats.oldestMs >= leastMs)
      .sort((a, b) => b.stats.oldestMs - a.stats.oldestMs)
      .slice(0, KEYS_SHOWN);
    const pages = await Promise.all(
      places.map(async ({ name }) =>
        (await admin().keys(name, { state }).page({ limit: 200 })).items.map((key) => ({
          ...key,
          destination: name,
        })),
      ),
    );
    found.push(
      ...pages
        .flat()
        .filter((key) => waitedMs(key) >= leastMs)
        .sort((a, b) => waitedMs(b) - waitedMs(a)),
    );
  }
  return found.slice(0, KEYS_SHOWN);
}

export async function readCluster() {
  const [destinations, budgets] = await Promise.all([admin().summaries().all(), admin().budgets().all()]);
  // After the figures, since reading those may be what finds a fault.
  const nodes = await admin().nodes().all();
  const faults = [...new Map(nodes.flatMap((node) => node.faults).map((each) => [each.slot, each])).values()];
  sample(destinations);
  const troubled = await troubledKeys(destinations.filter(({ stats }) => stats.faults.length === 0));
  return { nodes: noteNodes(nodes), destinations, budgets, faults, troubled };
}
