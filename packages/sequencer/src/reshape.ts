import { isDeepStrictEqual } from 'node:util';
import type { Packable } from '@seriatim/store';
import type { Destination } from './destination.js';
import type { Partition } from './partition.js';
import { Refusal } from './refusal.js';
import type { DestinationSettings } from './settings.js';

/** What a key and its number mean. When one of these changes, what is remembered of keys is dropped. */
const meaningOf = ({ mode, key, stamp, sequenceType }: DestinationSettings) => ({
  mode,
  key: [key].flat(),
  stamp,
  sequenceType,
});

/** The settings by which waiting messages are arranged. */
const shapeOf = (settings: DestinationSettings): Record<string, unknown> => ({
  ...meaningOf(settings),
  partitions: settings.partitions,
  previous: settings.previous !== undefined,
  maxRows: settings.maxRows !== undefined,
});

/** The names of the settings whose change needs an empty destination. */
export function shapeDifferences(one: DestinationSettings, other: DestinationSettings): string[] {
  if (one.mode !== other.mode) return ['mode'];
  const [a, b] = [shapeOf(one), shapeOf(other)];
  return Object.keys(a).filter((name) => !isDeepStrictEqual(a[name], b[name]));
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

type Remembered = [key: string, ...rest: Packable[]];

/** Under the seal: copies what is remembered of each key to its partition in the next shape. False if the seal broke. */
export async function carryKeys(
  destination: Destination,
  revision: number,
  next: DestinationSettings,
): Promise<boolean> {
  const { settings } = destination;
  if (!isDeepStrictEqual(meaningOf(settings), meaningOf(next))) return true;
  for (const source of destination.partitions) {
    let cursor: string | false = '0';
    while (cursor) {
      const [step]: [[Remembered[], string | false], unknown] = await source.ask(['export', cursor]);
      cursor = step[1];
      // Every partition gets a call, which also renews its seal.
      const lots = new Map<Partition, Remembered[]>(
        destination.partitions.map((partition) => [partition, []]),
      );
      for (const remembered of step[0]) {
        const [key] = remembered;
        if (destination.partitionOf(key, settings.partitions) !== source) continue;
        lots.get(destination.partitionOf(key, next.partitions))?.push(remembered);
      }
      const calls = [...lots].map(([{ lane }, keys]) =>
        lane.call<boolean>(['import', revision, keys], { work: keys.length, bytes: 0 }),
      );
      if ((await Promise.all(calls)).includes(false)) return false;
    }
  }
  return true;
}
