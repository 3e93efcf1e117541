// Changes to the configuration: those in the history, and those that are about to be made.
import type { Change, Destination } from '../admin/index.js';
import { startOfReplay } from './history.js';
import { counted } from './quantities.js';

type Move = NonNullable<NonNullable<Change['detail']>['move']>;

export const describeMove = ({ step, from, to }: Move) => `${step} from ${from} to ${to}`;

/** What a change in the history did, in a few words, or '' if its action says it all. */
export function summaryOf(detail: Change['detail'] = {}): string {
  const { changed, paused, resumed, move, replayed, since, keys, replayCancelled } = detail;
  if (replayed)
    return `replayed ${keys ? `${counted(keys, 'key')} ` : ''}to ${replayed} ${startOfReplay(since)}`;
  if (replayCancelled) return `cancelled the replay to ${replayCancelled}`;
  if (detail.role !== undefined) return detail.role ? `role ${detail.role}` : 'no role';
  if (move) return `moved ${describeMove(move)}`;
  if (paused || resumed) return paused ? `paused ${paused}` : `resumed ${resumed}`;
  return changed?.join(', ') ?? '';
}

export const settingsOf = ({ name: _name, revision: _revision, ...settings }: Destination) => settings;

export interface Difference {
  /** Its path, such as `groups.default.ack`. */
  setting: string;
  from: unknown;
  to: unknown;
}

const isMapping = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function isSame(a: unknown, b: unknown): boolean {
  if (Array.isArray(a) && Array.isArray(b))
    return a.length === b.length && a.every((item, index) => isSame(item, b[index]));
  return isMapping(a) && isMapping(b) ? differencesOf(a, b).length === 0 : a === b;
}

/**
 * The settings that differ. A list is one setting. So is a mapping that is added or removed, such as a group,
 * unless `itemize` asks for each setting in it.
 */
export function differencesOf(before: unknown, after: unknown, { itemize = false } = {}): Difference[] {
  const opened = (value: unknown) => (itemize && value === undefined ? {} : value);
  function under(path: string[], from: unknown, to: unknown): Difference[] {
    const [a, b] = [opened(from), opened(to)];
    if (!isMapping(a) || !isMapping(b))
      return isSame(from, to) ? [] : [{ setting: path.join('.'), from, to }];
    // A group may be called `constructor`.
    const own = (mapping: typeof a, name: string) =>
      Object.hasOwn(mapping, name) ? mapping[name] : undefined;
    return Object.keys({ ...a, ...b }).flatMap((name) => under([...path, name], own(a, name), own(b, name)));
  }
  return under([], before, after);
}
