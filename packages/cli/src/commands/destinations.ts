import type { Stats } from '@seriatim/sequencer';
import { Command } from 'commander';
import { stringify } from 'yaml';
import { Api, type ApiFlags, destinationPath, withApiFlags } from '../operate/api.js';
import { show } from '../operate/output.js';
import { type Described, destinationsWithStats, destinationTable } from './status.js';

async function list(name: string | undefined, flags: ApiFlags): Promise<void> {
  const api = new Api(flags);
  if (name === undefined) {
    const destinations = await destinationsWithStats(api);
    return show(flags, destinations, () => destinationTable(destinations));
  }
  const path = destinationPath(name);
  const described = {
    ...(await api.call<Described>('GET', path)),
    stats: await api.call<Stats>('GET', `${path}/stats`),
  };
  show(flags, described, () => stringify(described).trimEnd());
}

async function remove(name: string, flags: ApiFlags & { force?: boolean }): Promise<void> {
  await new Api(flags).call('DELETE', destinationPath(name), { query: { force: flags.force } });
  show(flags, { deleted: name }, () => `Deleted ${name}.`);
}

export const destinationsCommand = () =>
  new Command('destinations')
    .description('list, show or delete destinations')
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
