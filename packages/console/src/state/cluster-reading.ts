// What the first page shows, and what it remembers from one reading to the next.

import type { DestinationSummary, NodeDescription } from '@seriatim/client/admin';
import {
  bridgesOf,
  conflictsIn,
  faultsOf,
  isFaulty,
  keysThatWaited,
  longestWaitFirst,
  mayHaveWaited,
  PATIENCE_MS,
  type PlacedKey,
  STUCK,
  warningsOf,
} from '@seriatim/client/diagnosis';
import { admin } from './session.js';

const KEYS_SHOWN = 10;
const SAMPLES_KEPT = 300;
const GONE_SHOWN_MS = 10 * 60 * 1000;

export type SeenNode = NodeDescription & { seenAt: number; isGone: boolean };

/** The first has no rates, since a rate takes two readings. */
export const samples: { time: number; accepted: number | null; settled: number | null; backlog: number }[] =
  [];
let previous: { time: number; destinations: Map<string, DestinationSummary> } | undefined;
let seenNodes: SeenNode[] = [];

function sample(destinations: DestinationSummary[]): void {
  const time = Date.now() / 1000;
  const before = previous;
  previous = { time, destinations: new Map(destinations.map((each) => [each.name, each])) };
  const rateOf = (total: 'accepted' | 'settled') =>
    before
      ? destinations.reduce(
          (sum, { name, stats }) =>
            sum + Math.max(0, stats[total] - (before.destinations.get(name)?.stats ?? stats)[total]),
          0,
        ) /
        (time - before.time)
      : null;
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
async function troubledKeys(destinations: DestinationSummary[]): Promise<PlacedKey[]> {
  const found: PlacedKey[] = [];
  for (const state of [...STUCK, 'retrying', 'waiting'] as const) {
    if (found.length >= KEYS_SHOWN) break;
    const leastMs = state === 'retrying' || state === 'waiting' ? PATIENCE_MS : 0;
    const places = destinations
      .filter((each) => mayHaveWaited(each, state, leastMs))
      .sort((a, b) => b.stats.oldestMs - a.stats.oldestMs)
      .slice(0, KEYS_SHOWN);
    const pages = await Promise.all(places.map(({ name }) => keysThatWaited(admin(), name, state, leastMs)));
    found.push(...pages.flat().sort(longestWaitFirst));
  }
  return found.slice(0, KEYS_SHOWN);
}

export async function readCluster() {
  const [destinations, budgets, warnings] = await Promise.all([
    admin().summaries().all(),
    admin().budgets().all(),
    warningsOf(admin()),
  ]);
  // After the figures, since reading those may be what finds a fault.
  const nodes = await admin().nodes().all();
  sample(destinations);
  const troubled = await troubledKeys(destinations.filter((each) => !isFaulty(each)));
  const conflicts = conflictsIn(destinations).slice(0, KEYS_SHOWN);
  // A list, since one of them may have been deleted meanwhile.
  const settings = conflicts.length > 0 ? await admin().destinations().all() : [];
  const conflicted = settings.filter(({ name }) => conflicts.some(({ destination }) => destination === name));
  return {
    nodes: noteNodes(nodes),
    destinations,
    budgets,
    bridges: await bridgesOf(admin()),
    faults: faultsOf(nodes),
    troubled,
    conflicts,
    conflicted,
    warnings,
  };
}
