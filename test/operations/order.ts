// Promises 2 and 4, wherever what the clients saw decides them.
import { failureTargets, mayBeLetter, show, wasDropped } from './accounts.js';
import { Failure } from './failure.js';
import { groupIn, isReplayed } from './history.js';

/** Whether the group can have been done with a message without its consumer's acknowledgement. */
const mayHaveLeft = (history, group, message) =>
  mayBeLetter(history, message) ||
  wasDropped(history, message, group) ||
  failureTargets(history, group, message).length > 0;

/** Whether a replay can have put a waiting message further back, with a new position. */
const mayHaveMoved = (history, { group, key, askedAt }, { at }) =>
  history.replaysOf({ group, key }).some((replay) => replay.toldAt > askedAt && replay.askedAt < at);

/** Whether a replayed message can have been dropped unsettled, by a cancellation or with the history. */
const mayBeCancelled = (history, delivery) =>
  isReplayed(delivery) &&
  (history.replaysOf(delivery).some(({ isCancelled }) => isCancelled) ||
    history
      .changesSince(delivery.askedAt)
      .some((version) => !version.settings?.history || !groupIn(version, delivery.group)));

/** The destination's settings, if it has put keys in order in one way, and has never forgotten one, since a moment. */
function steadySettings(history, since) {
  const all = history.during(since).map(({ settings = {} }) => settings);
  const ways = all.map(({ mode, key, sequenceType, wrap, sparkplug }) =>
    JSON.stringify([mode, key, sequenceType, wrap, sparkplug]),
  );
  const forgets = all.some(({ end }) => end !== undefined) || history.resets.some((moment) => moment > since);
  return new Set(ways).size === 1 && (all[0].mode === 'fifo' || !forgets) ? all[0] : {};
}

/** Whether one message was surely published before another. */
const precedes = (one, other) =>
  one.toldAt < other.sentAt ||
  (one.resends + other.resends === 0 && one.batch === other.batch && one.identity < other.identity);

/** `first` and `second` are all the deliveries of two messages of one key to one group, in order of position. */
function problemWith(run, history, first, second) {
  const [[one], [other]] = [first, second];
  const [earlier, later] = [one, other].map(({ identity }) => run.messages.get(identity));
  const alone = second.filter((delivery) => !delivery.run);
  const isSettledBy = ({ at }) => first.some(({ acks }) => acks.some((ack) => ack.at < at));
  const comesAgain = history.deliveries.some(
    (each) =>
      each.identity === one.identity &&
      each.group === one.group &&
      each.position > one.position &&
      !isReplayed(each) &&
      mayHaveMoved(history, one, each),
  );
  const wasMoved = !isReplayed(one) && comesAgain;
  const mayBeUnsettled = wasMoved || mayBeCancelled(history, one) || mayHaveLeft(history, one.group, earlier);
  if (!mayBeUnsettled && !alone.every(isSettledBy))
    return 'A message was delivered before the one ahead of it was settled';

  const follows = (repeat, next) =>
    repeat.askedAt > next.at ||
    (repeat.at > next.at && repeat.packet && repeat.packet.client === next.packet?.client);
  if (first.some((repeat) => alone.some((next) => follows(repeat, next))))
    return 'A message was repeated after the next one';

  // The order of replayed messages is checked in rewinds.ts, and that of a moved one at its last position.
  if (isReplayed(one) || isReplayed(other) || wasMoved) return;
  if (mayHaveMoved(history, one, other) && mayHaveLeft(history, one.group, earlier)) return;
  if (one.from || other.from || one.isLate || other.isLate) return;
  if (mayBeLetter(history, earlier) || mayBeLetter(history, later)) return;
  const { mode, wrap, sparkplug } = steadySettings(history, Math.min(earlier.sentAt, later.sentAt));
  if (mode === 'fifo' && precedes(later, earlier))
    return 'Messages were released out of the order of publishing';
  // Where numbers come again, only the model test knows which lap or sequence a message is of.
  if (wrap !== undefined || sparkplug || history.counters.restarts > 0) return;
  const [from, to] = [one, other].map(({ sequence }) =>
    Number.isNaN(Number(sequence)) ? Date.parse(sequence) : Number(sequence),
  );
  if ((mode === 'standard' && to <= from) || (mode === 'best-effort' && to < from))
    return 'Messages were released out of the order of their numbers';
}

export function groupedBy(items, nameOf) {
  const groups = new Map();
  for (const item of items) groups.set(nameOf(item), [...(groups.get(nameOf(item)) ?? []), item]);
  return [...groups.values()];
}

export function checkOrder(run) {
  for (const history of Object.values(run.destinations)) {
    for (const ofKey of groupedBy(history.deliveries, ({ group, key }) => `${group}/${key}`)) {
      const queue = groupedBy(ofKey, ({ position }) => position).sort(([a], [b]) => a.position - b.position);
      for (const [index, first] of queue.entries()) {
        for (const second of queue.slice(index + 1)) {
          const problem = problemWith(run, history, first, second);
          if (problem) throw new Failure(problem, history.name, ...[...first, ...second].map(show));
        }
      }
    }
  }
}
