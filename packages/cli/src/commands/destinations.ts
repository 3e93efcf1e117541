import { Command } from 'commander';
import { stringify } from 'yaml';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { show } from '../operate/output.js';
import { destinationsWithStats, destinationTable } from './status.js';

async function list(name: string | undefined, flags: ApiFlags): Promise<void> {
  const api = adminFor(flags);
  if (name === undefined) {
    const destinations = await destinationsWithStats(api);
    return show(flags, destinations, () => destinationTable(destinations));
  }
  const described = { ...(await api.destination(name)), stats: await api.stats(name) };
  show(flags, described, () => stringify(described).trimEnd());
}

async function remove(name: string, flags: ApiFlags & { force?: boolean }): Promise<void> {
  await adminFor(flags).deleteDestination(name, { force: flags.force });
  show(flags, { deleted: name }, () => `Deleted ${name}.`);
}

export const destinationsCommand = (command: Command) =>
  command
    .addCommand(
      withApiFlags(new Command('list'))
        .description("list them, or show one's settings and figures")
        .argument('[name]')
        .action(list),
      { isDefault: true },
    )
    .addCommand(
      withApiFlags(new Command('delete'))
        .description('delete one')
        .argument('<name>')
        .option('--force', 'delete its messages and dead letters too')
        .action(remove),
    );
