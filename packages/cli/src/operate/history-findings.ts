// What `doctor` says of the histories that a Redis holds.
import { byteSize, describeHistory } from '@seriatim/client/diagnosis';
import { type StoredHistory, storedHistories } from '@seriatim/sequencer';
import type { Finding, Onlooker } from '@seriatim/store';

function sizeOf({ name, settings, stats }: StoredHistory): Finding {
  const check = `history of ${name}`;
  if (stats instanceof Error) return unread(check, stats);
  const oldestAt = stats.oldestAt === undefined ? undefined : new Date(stats.oldestAt).toISOString();
  const found = `${describeHistory({ ...stats, oldestAt })}; its limits are ${settings.keep} and ${settings.maxBytes}`;
  return { check, verdict: 'ok', found };
}

/** Each server's `maxmemory`, against what the partitions on it may keep. One without a limit is warned of already. */
function roomFor(histories: StoredHistory[], onlooker: Onlooker): Finding[] {
  const wanted = new Map<string | undefined, number>();
  for (const { slot, maxBytes } of histories.flatMap(({ shares }) => shares)) {
    const server = onlooker.serverOf(slot);
    wanted.set(server, (wanted.get(server) ?? 0) + maxBytes);
  }
  return [...wanted].flatMap(([server, bytes]): Finding[] => {
    const most = onlooker.maxmemoryOf(server);
    if (most === undefined) return [];
    const found = `the limits of history add up to ${byteSize(bytes)}, and maxmemory is ${byteSize(most)}`;
    if (Math.round(bytes) <= most) return [{ check: 'history', server, verdict: 'ok', found }];
    const mend =
      'Lower history.maxBytes, or raise maxmemory. Until then history can fill Redis, which then gives up the oldest of it early.';
    return [{ check: 'history', server, verdict: 'warning', found, mend }];
  });
}

const unread = (check: string, { message }: Error): Finding => ({
  check,
  verdict: 'warning',
  found: `it could not be read (${message})`,
  mend: 'Mend whatever else is named here, and see seriatim status for a faulty partition.',
});

/** Nothing, if no destination keeps history. */
export function historyFindings(onlooker: Onlooker): Promise<Finding[]> {
  return storedHistories(onlooker).then(
    (histories) => [...roomFor(histories, onlooker), ...histories.map(sizeOf)],
    (error: Error) => [unread('history', error)],
  );
}
