import type { Budget } from '@seriatim/client';
import { describeMove, since } from '@seriatim/client/diagnosis';
import { counted } from '@seriatim/settings';
import type { Command } from 'commander';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { show, table } from '../operate/output.js';

function describe({ name, size, adjust, interval, groups, moves, lastMove }: Budget): string {
  const rows = groups.map((each) => [
    `${each.destination}/${each.group}`,
    each.importance,
    each.goal,
    each.performanceIndex,
    each.share,
    each.inFlight,
    each.backlog,
  ]);
  const last =
    lastMove &&
    `${counted(moves, 'move')}; the last took ${describeMove(lastMove)}, ${since(lastMove.at)} ago.`;
  return [
    `${name}: ${size} at once, ${adjust ? `adjusted every ${interval}` : 'shared evenly'}`,
    rows.length > 0
      ? table(['GROUP', 'IMPORTANCE', 'GOAL', 'INDEX', 'SHARE', 'IN FLIGHT', 'BACKLOG'], rows)
      : 'No group uses it.',
    ...(last ? [last] : []),
  ].join('\n');
}

async function budgets(flags: ApiFlags): Promise<void> {
  const all = await adminFor(flags).budgets().all();
  show(
    flags,
    all,
    () => all.map(describe).join('\n\n') || 'There are no budgets. Create some with: seriatim apply FILE',
  );
}

export const budgetsCommand = (command: Command) => withApiFlags(command).action(budgets);
