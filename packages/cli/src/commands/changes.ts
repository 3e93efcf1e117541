import type { Change } from '@seriatim/client';
import type { Command } from 'commander';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { showList, table, wholeNumber } from '../operate/output.js';

function summaryOf({ changed, paused, resumed, move }: Change['detail'] = {}): string {
  if (move) return `moved ${move.step} from ${move.from} to ${move.to}`;
  if (paused || resumed) return paused ? `paused ${paused}` : `resumed ${resumed}`;
  return changed?.join(', ') ?? '';
}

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
