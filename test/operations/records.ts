// What a destination's history says, against what the clients saw.
import { about, show, wasDropped } from './accounts.js';
import { Failure } from './failure.js';
import { groupIn, isReplayed } from './history.js';
import { groupedBy } from './order.js';

/** The events that a counter counts too. */
const COUNTER_OF = { duplicate: 'duplicates', conflict: 'conflicts', 'dead-letter': 'deadLettered' };

const isOutcome = ({ type, routedTo }) =>
  ['settled', 'dead-letter', 'discarded'].includes(type) || (type === 'failed' && routedTo !== undefined);

const storyOf = (events, { key, position }) =>
  events.filter((event) => event.key === key && event.position === position && event.type !== 'released');

function problemWithRelease(run, history, events, release) {
  const message = run.messages.get(release.identity);
  // The cluster's own request for a rebirth has no identity.
  if (!message)
    return release.topic.includes('/NCMD/') ? undefined : 'The history has a message that nobody published';
  if (release.topic !== message.topic || !(release.origin || release.payload.equals(message.payload)))
    return 'The history has altered a message';
  if (release.acceptedAt > release.at || release.heldMs < 0)
    return 'A message was released before it was accepted';
  const story = storyOf(events, release);
  if (story.some((event) => events.indexOf(event) < events.indexOf(release)))
    return 'The history has an outcome before its release';
  for (const ofGroup of groupedBy(story, ({ group }) => group)) {
    const deliveries = about(history.deliveries, release).filter(({ group }) => group === ofGroup[0].group);
    const wasAcknowledged = ({ replayed = false }) =>
      deliveries.some((each) => each.acks.length > 0 && isReplayed(each) === replayed);
    if (!ofGroup.filter(({ type }) => type === 'settled').every(wasAcknowledged))
      return 'The history has a settlement that nobody made';
    // A message that is settled at its hop limit then becomes a dead letter, or halts its key and is tried again.
    const mayLoop =
      release.origin && history.versions.some((version) => groupIn(version, ofGroup[0].group)?.routes);
    const allButLast = ofGroup.filter((event) => isOutcome(event) && !event.replayed).slice(0, -1);
    if (allButLast.some(({ type, routedTo }) => !mayLoop || type !== 'settled' || routedTo))
      return 'The history has two outcomes of one message';
  }
}

/** For a delivery of a message that was published since the history last lost anything. */
function problemWithDelivery(run, history, events, delivery) {
  const { group, key, position, replayOf } = delivery;
  // A message that waited behind a replay has a new position, which the history does not show.
  const mayHaveMoved = !isReplayed(delivery) && history.replaysOf(delivery).length > 0;
  const releases = about(events, delivery).filter(
    (event) =>
      event.key === key &&
      (mayHaveMoved ? event.position <= position : event.position === (replayOf ?? position)),
  );
  if (releases.length === 0) return 'A delivered message is not in the history';
  const wasCancelled =
    isReplayed(delivery) && history.replaysOf(delivery).some(({ isCancelled }) => isCancelled);
  const isOwn = (event) => event.group === group && Boolean(event.replayed) === isReplayed(delivery);
  const hasOutcome = releases.some((release) => storyOf(events, release).filter(isOwn).some(isOutcome));
  const message = run.messages.get(delivery.identity);
  const wasRemoved = history
    .during(message.sentAt)
    .some(({ settings }) => !Object.hasOwn(settings.groups, group));
  if (
    !hasOutcome &&
    !wasCancelled &&
    !wasDropped(history, message, group) &&
    !(wasRemoved && isReplayed(delivery))
  )
    return 'A delivered message has no outcome in the history';
}

/** For a drained destination. `events` is its whole history, with the identity of each message. */
export function checkRecords(run, history, events) {
  const fail = (problem, ...details) => {
    throw new Failure(
      problem,
      history.name,
      ...details,
      'in',
      ...events.map(({ payload: _, properties: __, ...rest }) => rest),
    );
  };
  if (events.some(({ at }, index) => at < events[index - 1]?.at)) fail('The history is out of order');
  const releases = events.filter(({ type }) => type === 'released');
  for (const ofKey of groupedBy(releases, ({ key }) => key))
    if (new Set(ofKey.map(({ position }) => position)).size < ofKey.length)
      fail('The history has a message twice');
  for (const release of releases) {
    const problem = problemWithRelease(run, history, events, release);
    if (problem) fail(problem, release.position, ...about(history.deliveries, release).map(show));
  }
  const since = history.keptAllSince;
  for (const delivery of history.deliveries.filter(
    ({ identity }) => run.messages.get(identity).sentAt > since,
  )) {
    const problem = problemWithDelivery(run, history, events, delivery);
    if (problem) fail(problem, show(delivery));
  }
  const countOf = (type) => events.filter((event) => event.type === type).length;
  if (countOf('replay') < history.replays.filter(({ askedAt }) => askedAt > since).length)
    fail('A replay is not in the history');
  if (since !== history.versions[0].until) return;
  for (const [type, counter] of Object.entries(COUNTER_OF))
    if (countOf(type) !== history.counters[counter])
      fail('The history and a counter differ', type, history.counters);
}
