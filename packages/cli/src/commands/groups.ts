import { age, describeReplay } from '@seriatim/client/diagnosis';
import type { Command } from 'commander';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { show, table } from '../operate/output.js';

async function groups(name: string | undefined, flags: ApiFlags): Promise<void> {
  const api = adminFor(flags);
  const destinations =
    name === undefined ? await api.summaries().all() : [{ name, stats: await api.stats(name) }];
  const all = destinations.flatMap(({ name: destination, stats }) =>
    Object.entries(stats.groups).map(([group, figures]) => ({ destination, group, ...figures })),
  );
  const isReplaying = all.some(({ replay }) => replay?.state === 'running');
  show(flags, all, () =>
    table(
      [
        'DESTINATION',
        'GROUP',
        'CONSUMERS',
        'IN FLIGHT',
        'BACKLOG',
        'OLDEST',
        'INDEX',
        'SHARE',
        ...(isReplaying ? ['REPLAY'] : []),
      ],
      all.map((each) => [
        each.destination,
        each.paused ? `${each.group} (paused)` : each.group,
        each.consumers,
        each.inFlight,
        each.backlog,
        each.backlog > 0 ? age(each.oldestMs) : undefined,
        each.performanceIndex,
        each.share,
        ...(isReplaying ? [each.replay && describeReplay(each.replay)] : []),
      ]),
    ),
  );
}

const switchCommand = (verb: 'pause' | 'resume') => (command: Command) =>
  withApiFlags(command)
    .argument('<destination>')
    .argument('[group]', 'one of its groups', 'default')
    .action(async (destination: string, group: string, flags: ApiFlags) => {
      await adminFor(flags)[verb](destination, { group });
      const paused = verb === 'pause';
      show(
        flags,
        { destination, group, paused },
        () => `The group ${group} of ${destination} is ${paused ? 'paused' : 'running'}.`,
      );
    });

export const groupsCommand = (command: Command) =>
  withApiFlags(command).argument('[destination]').action(groups);

export const pauseCommand = switchCommand('pause');
export const resumeCommand = switchCommand('resume');
