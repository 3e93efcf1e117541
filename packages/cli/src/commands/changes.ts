import { summaryOf } from '@seriatim/client/diagnosis';
import type { Command } from 'commander';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { showList, table, wholeNumber } from '../operate/output.js';

async function changes(flags: ApiFlags & { since?: number }): Promise<void> {
  const found = await adminFor(flags).changes({ since: flags.since }).take();
  showList(flags, found, 'There are no such changes.', (items) =>
    table(
      ['REVISION', 'AT', 'BY', 'CHANGE'],
      items.map(({ revision, at, by, action, kind, name, detail }) => {
        const summary = summaryOf(detail);
        return [revision, at, by, `${action} ${kind} ${name}${summary && `: ${summary}`}`];
      }),
    ),
  );
}

export const changesCommand = (command: Command) =>
  withApiFlags(command)
    .option('--since <revision>', 'only changes after this one', wholeNumber(0))
    .action(changes);
