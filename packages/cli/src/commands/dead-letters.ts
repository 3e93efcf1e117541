import type { DeadLetter } from '@seriatim/client';
import { LETTER_REASONS } from '@seriatim/sequencer';
import { counted } from '@seriatim/settings';
import { SetupError } from '@seriatim/store';
import { Command, Option } from 'commander';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { followJob } from '../operate/follow-job.js';
import { printable, shorten, shortenReason, show, showList, table, wholeNumber } from '../operate/output.js';
import { UsageError } from '../operate/usage-error.js';

type Flags = ApiFlags & {
  reason?: DeadLetter['reason'];
  key?: string;
  group?: string;
  id?: string[];
  all?: boolean;
  limit: number;
};

async function list(destination: string, flags: Flags): Promise<void> {
  const { reason, key, group, limit } = flags;
  const found = await adminFor(flags).deadLetters(destination, { reason, key, group }).take(limit);
  showList(flags, found, 'There are no such dead letters.', (letters) =>
    table(
      ['ID', 'AT', 'REASON', 'KEY', 'NUMBER', 'GROUP', 'DETAIL', 'PAYLOAD'],
      letters.map((each) => [
        each.id,
        each.at,
        each.reason,
        each.key && shorten(each.key),
        each.sequenceTime ?? each.sequence,
        each.group,
        each.detail && shortenReason(each.detail),
        shorten(each.payload),
      ]),
    ),
  );
}

async function act(action: 'redrive' | 'purge', destination: string, flags: Flags): Promise<void> {
  const { reason, key, group, id: ids, all } = flags;
  if (action === 'purge' && !all && [reason, key, group, ids].every((filter) => filter === undefined)) {
    throw new UsageError('Purged dead letters are gone for good. Say which, or confirm with --all.');
  }
  const api = adminFor(flags);
  const job = await followJob(api, await api[action](destination, { reason, key, group, ids, all }));
  show(flags, job, () => `${action === 'purge' ? 'Purged' : 'Redrove'} ${job.done}.`);
  if (job.error) throw new SetupError(printable(job.error));
  if (job.left > 0)
    throw new SetupError(
      printable(
        `Left ${counted(job.left, 'dead letter')} that could not be redriven. The first: ${job.problem}`,
      ),
    );
}

const selecting = (name: string, description: string) =>
  withApiFlags(new Command(name))
    .description(description)
    .argument('<destination>')
    .addOption(new Option('--reason <reason>', 'only those with this reason').choices(LETTER_REASONS))
    .option('--key <key>', 'only those of this key')
    .option('--group <group>', 'only those that this group gave up');

const acting = (action: 'redrive' | 'purge', description: string) =>
  selecting(action, description)
    .option('--id <id...>', 'only these')
    .action((destination: string, flags: Flags) => act(action, destination, flags));

export const deadLettersCommand = (command: Command) =>
  command
    .addCommand(
      selecting('list', "list them, each key's in order")
        .option('--limit <count>', 'at most this many', wholeNumber(1), 100)
        .action(list),
      { isDefault: true },
    )
    .addCommand(acting('redrive', 'put them back, in their order'))
    .addCommand(acting('purge', 'delete them').option('--all', 'all of them'));
