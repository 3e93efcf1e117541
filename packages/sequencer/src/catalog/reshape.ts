import { isDeepStrictEqual } from 'node:util';
import type { Packable } from '@seriatim/store';
import type { Destination } from '../destination.js';
import type { Stats } from '../inspect/stats.js';
import type { Partition } from '../partition/partition.js';
import { Refusal } from '../refusal.js';
import { type DestinationSettings, wrapOf } from '../settings/destination.js';

/** What a key and its number mean. When one of these changes, what is remembered of keys is dropped. */
const meaningOf = ({ mode, key, stamp, sequenceType, sparkplug }: DestinationSettings) => ({
  mode,
  key: [key].flat(),
  stamp,
  sequenceType,
  sparkplug: Boolean(sparkplug),
});

/** A key counts on from lap to lap, so its numbers hold for only one `wrap`. Those from before any are a first lap. */
const losesLaps = (current: DestinationSettings, next: DestinationSettings) =>
  current.wrap !== undefined && !isDeepStrictEqual(wrapOf(current), wrapOf(next));

/** The settings by which waiting messages are arranged. */
const shapeOf = (settings: DestinationSettings): Record<string, unknown> => ({
  ...meaningOf(settings),
  partitions: settings.partitions,
  previous: settings.previous !== undefined,
  maxRows: settings.maxRows !== undefined,
});

/** The names of the settings whose change needs an empty destination. */
export function shapeDifferences(current: DestinationSettings, next: DestinationSettings): string[] {
  if (current.mode !== next.mode) return ['mode'];
  const [a, b] = [shapeOf(current), shapeOf(next)];
  const names = Object.keys(a).filter((name) => !isDeepStrictEqual(a[name], b[name]));
  return losesLaps(current, next) ? [...names, 'wrap'] : names;
}

/** Stops an empty destination from taking messages, until its next revision. False if it is not empty. */
export async function seal({ partitions }: Destination, revision: number): Promise<boolean> {
  const sealed = await Promise.all(partitions.map(({ lane }) => lane.call<boolean>(['seal', revision])));
  return !sealed.includes(false);
}

export function notDrained({ name }: Destination, settings: string[]): Refusal {
  return new Refusal(
    'conflict',
    `Changing ${settings.join(' and ')} would break the order of the messages that wait in ${name}. ` +
      'Stop its publishers, let it drain, and try again.',
  );
}

export function checkNotReplaying({ groups }: Stats, settings: string[]): void {
  const group = Object.keys(groups).find((name) => groups[name]?.replay?.state === 'running');
  if (group !== undefined)
    throw new Refusal(
      'conflict',
      `Changing ${settings.join(' and ')} would break the replay of the group ${group}. Wait for it, or cancel it.`,
    );
}

type Item = [name: string, ...rest: Packable[]];

/** Copies each partition's items to those that `goesTo` picks, a bounded step at a time. False if the seal broke. */
async function carry(
  { partitions }: Destination,
  revision: number,
  [question, operation]: [string, string],
  goesTo: (name: string, source: Partition) => Partition[],
): Promise<boolean> {
  for (const source of partitions) {
    let cursor: string | false = '0';
    while (cursor) {
      const [step]: [[Item[], string | false], unknown] = await source.ask([question, cursor]);
      cursor = step[1];
      // Every partition gets a call, which also renews its seal.
      const lots = new Map<Partition, Item[]>(partitions.map((partition) => [partition, []]));
      for (const item of step[0]) for (const target of goesTo(item[0], source)) lots.get(target)?.push(item);
      const calls = [...lots].map(([{ lane }, items]) =>
        lane.call<boolean>([operation, revision, items], { work: items.length, bytes: 0 }),
      );
      if ((await Promise.all(calls)).includes(false)) return false;
    }
  }
  return true;
}

/** Under the seal: copies what is remembered of each key to its partition in the next shape. False if the seal broke. */
export async function carryKeys(
  destination: Destination,
  revision: number,
  next: DestinationSettings,
): Promise<boolean> {
  const { settings } = destination;
  if (!isDeepStrictEqual(meaningOf(settings), meaningOf(next)) || losesLaps(settings, next)) return true;
  return carry(destination, revision, ['export', 'import'], (key, source) =>
    destination.partitionOf(key, settings.partitions) === source
      ? [destination.partitionOf(key, next.partitions)]
      : [],
  );
}

/**
 * The same for the marks of hand-overs, QoS 2 publishes and redrives that may yet be repeated. A mark does not
 * name its key, so every partition gets it.
 */
export async function carryMarks(
  destination: Destination,
  revision: number,
  next: DestinationSettings,
): Promise<boolean> {
  if (destination.partitions.length === 1) return true;
  const used = destination.partitions.slice(0, next.partitions);
  return carry(destination, revision, ['exportMarks', 'importMarks'], (_, source) =>
    used.filter((partition) => partition !== source),
  );
}
