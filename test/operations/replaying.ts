// Starts and cancels replays, and notes what each one owes its group.
import { groupAt } from './consuming.js';
import { Failure } from './failure.js';
import { now } from './history.js';
import { at } from './values.js';

const PATH = '/destinations/{name}/groups/{group}/replay';

/** `since` and each of `keys` is text, or else a place among those of the messages in the history. */
export async function replay(run, { name, group: index, since, keys, dryRun }) {
  const [history, group] = [run.destinations[name], groupAt(run, name, index)];
  const released = await run.released(history);
  const request = {
    since: typeof since === 'string' ? since : (at(released, since)?.at ?? 'earliest'),
    keys: keys?.map((key) => (typeof key === 'string' ? key : (at(released, key)?.key ?? 'k'))),
  };
  const askedAt = now();
  const { ok, body } = await run.call(`POST ${PATH}`, { name, group, dryRun }, request);
  if (!ok) return undefined;
  if (!history.settings.history) throw new Failure('A destination without history was replayed', name, body);
  const asked = { group, ...request, askedAt, released };
  const owed = history.owedBy(asked);
  if (body.total < owed.length) throw new Failure('A replay counts too few', request, body, ...owed);
  return dryRun ? undefined : history.replayed(asked);
}

export async function cancelReplay(run, { name, group: index }) {
  const [history, group] = [run.destinations[name], groupAt(run, name, index)];
  const { ok, body } = await run.call(`DELETE ${PATH}`, { name, group });
  if (!ok) return;
  const last = history.replays.findLast((each) => each.group === group);
  if (!last || body.state === 'running')
    throw new Failure('A cancelled replay is unknown or runs', name, body);
  last.isCancelled = body.state === 'cancelled';
}

/** For a drained run: replays every group from the start, where that sets off no route. Gives those replays. */
export async function replayAll(run) {
  const started = [];
  for (const history of run.existing.filter(({ settings }) => settings.history)) {
    for (const [index, group] of history.groups.entries()) {
      if (history.settings.groups[group].routes) continue;
      const asked = await replay(run, { name: history.name, group: index, since: 'earliest' });
      if (!asked) throw new Failure('A drained destination refused a replay', history.name, group);
      started.push([history, asked]);
    }
  }
  return started;
}

export const progressOf = (run, { name }, { group }) => run.insist(`GET ${PATH}`, { name, group });
