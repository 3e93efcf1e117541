// `retry` and `skip`, of one key or of all that are selected.
import type { Job, KeySelection } from '@seriatim/client';
import { describeGap } from '@seriatim/client/diagnosis';
import { MENDABLE_STATES, type MendAction } from '@seriatim/sequencer';
import { counted } from '@seriatim/settings';
import { SetupError } from '@seriatim/store';
import { type Command, Option } from 'commander';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { confirm } from '../operate/confirm.js';
import { followJob } from '../operate/follow-job.js';
import { note, printable, show } from '../operate/output.js';
import { UsageError } from '../operate/usage-error.js';

type Flags = ApiFlags & KeySelection & { dryRun?: boolean; yes?: boolean };

async function skip(destination: string, key: string, flags: Flags): Promise<void> {
  const answer = await adminFor(flags).skip(destination, key, flags);
  const { skipped, state } = answer;
  const what =
    skipped.groups.length > 0
      ? `what held the key up in group ${skipped.groups.join(', ')}`
      : describeGap(skipped);
  show(flags, answer, () => `Skipped ${what}. The key is now ${state}.`);
}

async function retry(destination: string, key: string, flags: Flags): Promise<void> {
  const answer = await adminFor(flags).retry(destination, key, flags);
  show(flags, answer, () => `Retrying in ${answer.retried.join(', ')}. The key is now ${answer.state}.`);
}

const ACTIONS = {
  retry: { one: retry, preview: 'previewRetry', many: 'retryKeys', done: 'Retried', question: 'Go on?' },
  skip: {
    one: skip,
    preview: 'previewSkip',
    many: 'skipKeys',
    done: 'Skipped',
    question: 'Gaps and waits are given up, and failed messages become dead letters. Go on?',
  },
} as const;

async function mendMany(action: MendAction, destination: string, flags: Flags): Promise<void> {
  const { state, group, search, all } = flags;
  const selection = { state, group, search, all };
  if (Object.values(selection).every((given) => given === undefined))
    throw new UsageError(
      'Name a key, select keys with --state, --group or --search, or take all with --all.',
    );
  const { preview, many, done, question } = ACTIONS[action];
  const api = adminFor(flags);
  const count = await api[preview](destination, selection);
  const plan = `This would ${action} ${counted(count.total, 'key')}.`;
  if (flags.dryRun) return show(flags, count, () => plan);
  note(plan);
  if (count.total > 0 && !flags.yes && !(await confirm(question)))
    throw new SetupError('Nothing was changed.');
  // A key that has got stuck since a count of none was not agreed to.
  const job =
    count.total === 0
      ? ({ action, destination, state: 'completed', total: 0, done: 0, left: 0 } satisfies Job)
      : await followJob(api, await api[many](destination, selection));
  show(flags, job, () => `${done} ${counted(job.done, 'key')}.`);
  checkFinished(job);
}

function checkFinished({ error, left, problem }: Job): void {
  if (error) throw new SetupError(printable(error));
  if (left > 0) throw new SetupError(printable(`Left ${counted(left, 'key')}, because ${problem}.`));
}

function mend(action: MendAction, destination: string, key: string | undefined, flags: Flags): Promise<void> {
  if (key === undefined) return mendMany(action, destination, flags);
  if ([flags.state, flags.search, flags.all, flags.dryRun].some((given) => given !== undefined))
    throw new UsageError(
      '--state, --search, --all and --dry-run are for many keys. Leave out the key, or those.',
    );
  return ACTIONS[action].one(destination, key, flags);
}

const mending = (action: MendAction, inGroup: string) => (command: Command) =>
  withApiFlags(command)
    .argument('<destination>')
    .argument('[key]', 'without one, all the keys that the options select')
    .option('--group <group>', inGroup)
    .addOption(new Option('--state <state>', 'the keys in this state').choices(MENDABLE_STATES[action]))
    .option('--search <text>', 'the keys that contain this')
    .option('--all', `every key that has something to ${action}`)
    .option('--dry-run', 'count the keys, and change nothing')
    .option('-y, --yes', 'do not ask before acting on many keys')
    .action((destination: string, key: string | undefined, flags: Flags) =>
      mend(action, destination, key, flags),
    );

export const skipCommand = mending('skip', "make this group's failed message a dead letter");

export const retryCommand = mending('retry', 'only in this group');
