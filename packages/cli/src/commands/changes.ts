import { Command } from 'commander';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { showList, table, wholeNumber } from '../operate/output.js';

async function changes(flags: ApiFlags & { since?: number }): Promise<void> {
  const found = await adminFor(flags).changes({ since: flags.since }).take();
  showList(flags, found, 'There are no such changes.', (items) =>
    table(
      ['REVISION', 'AT', 'BY', 'CHANGE'],
      items.map(({ revision, at, by, action, kind, name, detail }) => {
        const changed = Array.isArray(detail?.changed) ? `: ${detail.changed.join(', ')}` : '';
        return [revision, at, by, `${action} ${kind} ${name}${changed}`];
      }),
    ),
  );
}

export const changesCommand = () =>
  withApiFlags(new Command('changes'))
    .description('show who changed what, and when')
    .option('--since <revision>', 'only changes after this one', wholeNumber(0))
    .action(changes);
