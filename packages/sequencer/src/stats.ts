import type { Destination } from './destination.js';

const COUNTERS = [
  ...['messages', 'bytes', 'deadLetters', 'deadLetterBytes'],
  ...['accepted', 'settled', 'duplicates', 'skipped', 'late', 'invalid', 'discarded', 'refused', 'dropped'],
] as const;

export type Stats = Record<(typeof COUNTERS)[number], number>;

/** What the destination holds now, and what it has done since it was created. */
export async function readStats(destination: Destination): Promise<Stats> {
  const answers = await Promise.all(
    destination.partitions.map((each) => each.ask<Partial<Stats>>(['counters'])),
  );
  const total = (name: keyof Stats) => answers.reduce((sum, [counters]) => sum + (counters[name] ?? 0), 0);
  return Object.fromEntries(COUNTERS.map((name) => [name, total(name)])) as Stats;
}
