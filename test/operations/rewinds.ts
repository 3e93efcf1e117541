// A replay is a rewind: the group gets what the history has, in its order, and only then what was waiting.
import { about, failureTargets, mayBeLetter, show } from './accounts.js';
import { Failure } from './failure.js';
import { groupIn, isReplayed } from './history.js';
import { groupedBy } from './order.js';

/** The replays that a delivery may be of. */
const replaysBefore = (history, delivery) =>
  history.replaysOf(delivery).filter(({ askedAt }) => askedAt < delivery.at);

function problemWithReplayed(history, delivery) {
  const replays = replaysBefore(history, delivery);
  if (replays.length === 0) return 'A message was replayed to a group or key that had no replay';
  if (!(delivery.position > delivery.replayOf)) return 'A replayed message has no higher position';
  if (delivery.run) return 'A replayed message came in a run';
  const original = history.released.get(`${delivery.replayOf}/${delivery.key}`);
  if (!original)
    return history.keptAllSince < replays[0].askedAt ? 'A replayed message is not in the history' : undefined;
  if (original.identity !== delivery.identity) return 'A replayed message names the position of another';
  if (
    original.sequence !== undefined &&
    !original.sequenceTime &&
    original.sequence !== Number(delivery.sequence)
  )
    return 'A replayed message has another number';
  if (!replays.some(({ since }) => since === 'earliest' || Date.parse(since) <= Date.parse(original.at)))
    return 'A replayed message is from before the replay';
}

/** `queue` has one key's deliveries to one group, in order of position. Only another replay takes it back. */
function goesBackTooOften(history, queue) {
  const firsts = groupedBy(queue, ({ position }) => position).map(([first]) => first);
  let rewinds = 0;
  return firsts.some((delivery, index) => {
    const before = firsts[index - 1];
    if (isReplayed(delivery) && !(before?.replayOf < delivery.replayOf)) rewinds++;
    return isReplayed(delivery) && rewinds > replaysBefore(history, delivery).length;
  });
}

/** Whether the group has stayed, with the same topics, and the history has stayed whole. */
function wasUndisturbed(history, { group, askedAt, toldAt, isCancelled }) {
  const topics = history.during(toldAt).map((version) => {
    const settings = groupIn(version, group);
    return settings && JSON.stringify(settings.topics ?? []);
  });
  return !isCancelled && history.keptAllSince < askedAt && topics.every((each) => each && each === topics[0]);
}

function problemWithOwed(run, history, replay, event) {
  const { group, askedAt, toldAt } = replay;
  const message = run.messages.get(event.identity);
  const ofKey = history.deliveries.filter((each) => each.group === group && each.key === event.key);
  const again = about(ofKey, event).filter(
    (each) => each.at > askedAt && (each.replayOf ?? event.position) === event.position,
  );
  if (
    again.length === 0 &&
    !mayBeLetter(history, message) &&
    failureTargets(history, group, message).length === 0
  )
    return 'A replay left a message out';
  const nextAskedAt = history
    .replaysOf({ group, key: event.key })
    .find((each) => each.askedAt > toldAt)?.askedAt;
  const replayed = again.find((each) => isReplayed(each) && each.at < (nextAskedAt ?? Infinity));
  const isAhead = (each) => !isReplayed(each) && each.askedAt > toldAt && each.position < replayed.position;
  if (replayed && ofKey.some(isAhead)) return 'A waiting message came before a replayed one';
}

/** For a drained run. */
export function checkRewinds(run) {
  for (const history of Object.values(run.destinations)) {
    const fail = (problem, deliveries, ...more) => {
      const replays = history.replays.map(({ owed: _, ...replay }) => replay);
      throw new Failure(problem, history.name, ...more, ...replays, ...deliveries.map(show));
    };
    for (const queue of groupedBy(history.deliveries, ({ group, key }) => `${group}/${key}`)) {
      queue.sort((one, other) => one.position - other.position);
      for (const delivery of queue.filter(isReplayed)) {
        const problem = problemWithReplayed(history, delivery);
        if (problem) fail(problem, queue, show(delivery));
      }
      if (goesBackTooOften(history, queue)) fail('A replay is out of order', queue);
      for (const [first, ...repeats] of groupedBy(queue, ({ position }) => position))
        if (
          repeats.some(({ identity, replayOf }) => identity !== first.identity || replayOf !== first.replayOf)
        )
          fail('Two messages have one position', queue);
    }
    for (const replay of history.replays.filter((each) => wasUndisturbed(history, each))) {
      for (const event of replay.owed) {
        const problem = problemWithOwed(run, history, replay, event);
        if (problem)
          fail(
            problem,
            history.deliveries.filter(({ key }) => key === event.key),
            event,
          );
      }
    }
  }
}

/** For a replay of a drained destination, which has ended: nothing was waiting, so all comes as a replay. */
export function checkQuietReplay(history, { group, askedAt }, progress) {
  const deliveries = history.deliveries.filter((each) => each.group === group && each.at > askedAt);
  const { state, total, replayed, stillWaiting, isOvertaken } = progress;
  const count = new Set(deliveries.map(({ key, position }) => `${position}/${key}`)).size;
  if (!deliveries.every(isReplayed))
    throw new Failure('A replayed message does not say so', history.name, ...deliveries.map(show));
  const isWhole = !isOvertaken && replayed === total && stillWaiting === 0;
  if (state !== 'finished' || count > replayed || (history.keepsAll && !isWhole))
    throw new Failure("A replay's progress is wrong", history.name, progress, ...deliveries.map(show));
}
