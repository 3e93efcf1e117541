import type { Replay, ReplayPlan } from '@seriatim/client';
import { describePlan, describeReplay } from '@seriatim/client/diagnosis';
import { SetupError } from '@seriatim/store';
import { type Command, Option } from 'commander';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { confirm } from '../operate/confirm.js';
import { note, printable, show } from '../operate/output.js';
import { obstacleTo, statusCommandFor, type Target, waitForEnd } from '../operate/replay-progress.js';
import { momentOrEarliest } from '../operate/times.js';
import { UsageError } from '../operate/usage-error.js';

interface Flags extends ApiFlags {
  since?: Date | 'earliest';
  key?: string[];
  dryRun?: boolean;
  yes?: boolean;
  wait: boolean;
  status?: boolean;
  follow?: boolean;
  cancel?: boolean;
}

const FLAGS_OF_START = ['since', 'key', 'dryRun', 'yes', 'wait'];

/** Gives what prints a replay's warnings, each only once however often it is read. */
function warner(): (plan: ReplayPlan) => void {
  const told = new Set<string>();
  return ({ warnings }) => {
    for (const warning of warnings) if (!told.has(warning)) note(`Warning: ${warning}`);
    for (const warning of warnings) told.add(warning);
  };
}

const stateOf = (replay: Replay) => `The replay is ${describeReplay(replay)}.`;

/** One that was waited for counts as done only if it left nothing out. */
const isWhole = ({ state, isOvertaken }: Replay) => state === 'finished' && !isOvertaken;

async function start(target: Target, flags: Flags): Promise<void> {
  const { api, destination, group } = target;
  const { since, key: keys } = flags;
  if (since === undefined)
    throw new UsageError(
      'Say how far back to go, as in --since 2h or --since earliest. Or give --status or --cancel.',
    );
  const request = { group, since, keys };
  const warn = warner();

  const plan = await api.previewReplay(destination, request);
  const count = `A replay to the group ${group} of ${destination} selects ${describePlan(plan)}.`;
  // Standard output is for the result, which with --json is one value.
  if (flags.json) note(count);
  else process.stdout.write(`${count}\n`);
  warn(plan);
  if (flags.dryRun) return show(flags, plan, () => 'Nothing was changed, because of --dry-run.');
  if (plan.total === 0) return show(flags, plan, () => 'There is nothing to replay.');
  if (!flags.yes && !(await confirm("Replay them? The group's workers will do their work again.")))
    throw new SetupError('Nothing was changed.');

  let replay = await api.replay(destination, request);
  warn(replay);
  if (!flags.wait)
    return show(flags, replay, () => `The replay has begun. To see it: ${statusCommandFor(target)}`);
  replay = await waitForEnd(target, replay);
  warn(replay);
  show(flags, replay, () => stateOf(replay));
  if (!isWhole(replay)) process.exitCode = 1;
}

async function status(target: Target, flags: Flags): Promise<void> {
  const { api, destination, group } = target;
  let replay = await api.replayProgress(destination, { group });
  if (flags.follow) replay = await waitForEnd(target, replay);
  const obstacle = replay.state === 'running' && !flags.json && (await obstacleTo(target));
  const { by, startedAt, endedAt } = replay;
  show(flags, replay, () =>
    [
      stateOf(replay),
      printable(
        `${by} began it at ${startedAt}, for ${describePlan(replay)}.${endedAt ? ` It ended at ${endedAt}.` : ''}`,
      ),
      ...(obstacle ? [`It may be held up, because ${obstacle}`] : []),
    ].join('\n'),
  );
  warner()(replay);
  if (flags.follow && !isWhole(replay)) process.exitCode = 1;
}

async function cancel({ api, destination, group }: Target, flags: Flags): Promise<void> {
  const replay = await api.cancelReplay(destination, { group });
  show(
    flags,
    replay,
    () => `${replay.state === 'finished' ? 'There was nothing to cancel. ' : ''}${stateOf(replay)}`,
  );
}

function replay(destination: string, group: string, flags: Flags): Promise<void> {
  if (flags.follow && !flags.status) throw new UsageError('--follow goes with --status.');
  const action = flags.cancel ? cancel : flags.status ? status : start;
  return action({ api: adminFor(flags), destination, group }, flags);
}

export const replayCommand = (command: Command) =>
  withApiFlags(command)
    .argument('<destination>')
    .argument('[group]', 'one of its groups', 'default')
    .option(
      '--since <time>',
      'from this time on: earliest, ISO 8601, or a span such as 2h for that long ago',
      momentOrEarliest,
    )
    .option('--key <key>', 'only this key; repeat it for more', (key, keys: string[] = []) => [...keys, key])
    .option('--dry-run', 'show the count and any warnings, and change nothing')
    .option('-y, --yes', 'start without asking; without a terminal, this is needed')
    .option('--no-wait', 'return once the replay has begun')
    .addOption(new Option('--status', "show the group's running or last replay").conflicts(FLAGS_OF_START))
    .option('-f, --follow', 'with --status, wait for its end')
    .addOption(
      new Option('--cancel', 'drop what has yet to be replayed').conflicts([
        ...FLAGS_OF_START.filter((name) => name !== 'yes'),
        'status',
      ]),
    )
    .action(replay);
