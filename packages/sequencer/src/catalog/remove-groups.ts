import { counted } from '@seriatim/settings';
import { SlotDropped } from '@seriatim/store';
import type { Destination } from '../destination.js';
import { Refusal } from '../refusal.js';

/** Refuses the removal of the first of these groups that has a backlog. */
export function checkGroupsDrained(
  groups: string[],
  backlogOf: (group: string, index: number) => number,
): void {
  for (const [index, group] of groups.entries()) {
    const backlog = backlogOf(group, index);
    if (backlog === 0) continue;
    throw new Refusal(
      'conflict',
      `The group ${group} has ${counted(backlog, 'message')} waiting. Use force to remove it with them.`,
    );
  }
}

/**
 * Commits a change that removes groups, if they are empty. The partitions are sealed first, so that nothing joins
 * those groups before the change takes effect. Resolves with false if the destination was changed meanwhile.
 */
export async function commitWithoutGroups(
  destination: Destination,
  revision: number,
  groups: string[],
  commit: () => Promise<boolean>,
): Promise<boolean> {
  const { record, partitions } = destination;
  if (destination.revision !== revision) return false;
  const answers = await Promise.allSettled(
    partitions.map(({ lane }) => lane.call<number[] | false>(['sealGroups', revision, groups])),
  );
  const parts = answers.flatMap((answer) =>
    answer.status === 'fulfilled' && answer.value ? [answer.value] : [],
  );
  const sealed = parts.filter((backlogs) => backlogs.every((backlog) => backlog === 0)).length;
  if (sealed === partitions.length) return commit();

  // A revision that changes nothing breaks the seals.
  if (sealed > 0) await destination.commit(record, revision);
  for (const answer of answers)
    if (answer.status === 'rejected' && !(answer.reason instanceof SlotDropped)) throw answer.reason;
  checkGroupsDrained(groups, (_, index) => parts.reduce((sum, backlogs) => sum + (backlogs[index] ?? 0), 0));
  return false;
}
