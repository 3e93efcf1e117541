import { spread } from '@seriatim/store';
import type { DestinationRecord } from '../settings/record.js';

/**
 * What operators have ordered, as one partition is told with its settings (see lua/replay/replays.lua). It is apart
 * from those, because every call reads them. Only the first partition records what is of no key.
 */
export function ordersFor({ replays = {}, pausedBy, settings }: DestinationRecord, index: number) {
  return {
    isFirst: index === 0,
    pausedBy,
    replays: Object.entries(replays).map(([group, { id, since, keys, by, cancelledBy }]) => ({
      ...{ group, id, by, cancelledBy },
      since: since !== 'earliest' && since,
      keys: keys?.filter((key) => spread(key, settings.partitions) === index),
    })),
  };
}
