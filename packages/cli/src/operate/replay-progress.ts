// Follows a replay, and says why one stands still.
import { setTimeout as sleep } from 'node:timers/promises';
import { type Admin, ApiError, type Replay } from '@seriatim/client';
import { describeReplay, isFaulty } from '@seriatim/client/diagnosis';
import { SetupError } from '@seriatim/store';
import { Progress, printable } from './output.js';

const POLL_MS = 250;
/** A replay that has not moved for this long is worth explaining. */
const STILL_MS = 1500;
/** Other groups' failed keys are listed too, so one is not enough. */
const KEYS_READ = 100;
/** How long the command waits for a node that is away or not ready. */
const OUTAGE_MS = 30_000;

export interface Target {
  api: Admin;
  destination: string;
  group: string;
}

export const statusCommandFor = ({ destination, group }: Omit<Target, 'api'>) =>
  `seriatim replay ${destination} ${group} --status`;

/** What an operator could do to make a running replay go on, if anything. */
export async function obstacleTo({ api, destination, group }: Target): Promise<string | undefined> {
  const stats = await api.stats(destination);
  const figures = stats.groups[group];
  if (!figures) return undefined;
  if (figures.paused) return `the group is paused: seriatim resume ${destination} ${group}`;
  if (stats.keys.failed > 0 && !isFaulty({ stats })) {
    const { items } = await api.keys(destination, { state: 'failed' }).page({ limit: KEYS_READ });
    if (items.some(({ groups }) => groups[group]?.state === 'failed'))
      return `a key has failed: seriatim keys ${destination} --state failed`;
  }
  return figures.consumers === 0 && figures.inFlight === 0 ? 'the group has no consumer' : undefined;
}

/** A proxy in front of the nodes answers 502 or 504 for one that is away. */
const isOutage = (error: unknown): error is ApiError =>
  error instanceof ApiError && [undefined, 502, 503, 504].includes(error.status);

/** Shows the progress until the replay has ended, and gives its last state. */
export async function waitForEnd(target: Target, started: Replay): Promise<Replay> {
  const { api, destination, group } = target;
  const goesOn = `The replay goes on. To see it: ${statusCommandFor(target)}`;
  const progress = new Progress();
  function onInterrupt(): void {
    progress.end();
    process.stderr.write(`${goesOn}\n`, () => process.kill(process.pid, 'SIGINT'));
  }
  let replay = started;
  let obstacle: string | undefined;
  let answeredAt = performance.now();
  let explainAt = answeredAt + STILL_MS;
  process.once('SIGINT', onInterrupt);
  try {
    while (replay.state === 'running') {
      await sleep(POLL_MS);
      try {
        const before = replay;
        replay = await api.replayProgress(destination, { group });
        answeredAt = performance.now();
        if (replay.id !== started.id)
          throw new SetupError(`The replay has ended, and ${printable(replay.by)} has begun another.`);
        if (replay.state !== 'running') break;
        const hasMoved = replay.replayed !== before.replayed;
        if (hasMoved || answeredAt > explainAt) {
          obstacle = hasMoved ? undefined : await obstacleTo(target);
          explainAt = answeredAt + STILL_MS;
        }
        progress.update(`${describeReplay(replay)}${obstacle ? `; ${obstacle}` : ''}`);
      } catch (error) {
        if (!isOutage(error)) throw error;
        if (performance.now() - answeredAt > OUTAGE_MS)
          throw new SetupError(printable(`${error.message} ${goesOn}`));
        progress.update(printable(`${error.message} Trying again.`));
      }
    }
    return replay;
  } finally {
    process.off('SIGINT', onInterrupt);
    progress.end();
  }
}
