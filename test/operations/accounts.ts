// Promise 5, message by message: whatever a destination accepted was settled by each of its groups, still waits,
// is a dead letter, or is counted. The broker's counters are believed only for what a client cannot see.
import { Failure } from './failure.js';
import { groupIn, isReplayed, matches } from './history.js';

export const about = (items, { identity }) => [...items].filter((item) => item.identity === identity);

/** A message's deliveries, apart from replays. A replay cannot make up for one that was lost. */
const deliveriesOf = ({ deliveries }, message) =>
  about(deliveries, message).filter((each) => !isReplayed(each));

/** Whether a destination captured a message, by each version of its settings that the message may have met. */
export function capturesOf(history, { topic, retain, payload, sentAt, toldAt }) {
  const isClearing = retain && payload.length === 0;
  const captures = ({ topics, sparkplug }) =>
    matches(topics, topic) && !(sparkplug && topic.includes('/NCMD/'));
  return history
    .during(sentAt, toldAt)
    .map(({ settings }) => !isClearing && !!settings && captures(settings));
}

const routesOf = (history, group, since) =>
  history.during(since).map((version) => groupIn(version, group)?.routes ?? []);

/** Where a group may have sent a message that failed. */
export const failureTargets = (history, group, { sentAt }) =>
  routesOf(history, group, sentAt).flatMap((routes) =>
    routes.filter(({ on }) => on === 'failure').map(({ to }) => to),
  );

/** Where an acknowledgement may have sent it, with undefined for nowhere. */
const successTargets = (history, group, ack, delivery) =>
  routesOf(history, group, delivery.askedAt).map(
    (routes) => routes.find(({ on, tag }) => on === 'success' && (tag === undefined || tag === ack.tag))?.to,
  );

/** Whether a change since the message was published deleted, by force, the destination or this group or any. */
export const wasDropped = (history, { sentAt }, group) =>
  history
    .changesSince(sentAt)
    .some(({ isDropped, dropped }) => isDropped || (group ? dropped.includes(group) : dropped.length > 0));

/** The message's dead letters that are there now, or that an operator purged. */
const keptLetters = (history, message) =>
  about(history.letters.values(), message).filter(
    ({ id }) => history.present.has(id) || history.purged.has(id),
  );

export const mayBeLetter = (history, message) =>
  history.unseenLetters > 0 || about(history.letters.values(), message).length > 0;

const plainAcceptance = ({ gravest }) => (gravest === 'accepted' ? gravest : undefined);

const isShortOfLetters = ({ maxDeadLetterBytes }) => maxDeadLetterBytes !== '64MB';

/** The counters that could stand for a message of which no group and no dead letter knows. */
function causesOf(history, message) {
  const ever = (has) => history.during(message.sentAt).some(({ settings }) => settings && has(settings));
  const isUnwanted = ({ groups }) =>
    !Object.values(groups).some(({ topics }) => matches(topics, message.topic));
  // What its publisher was told stands, unless the message was offered again.
  const isFinal = message.resends === 0 && !mayBeLetter(history, message);
  const told = isFinal ? (message.outcomes?.[history.name] ?? plainAcceptance(message)) : undefined;
  const mayBe = (outcome) => told === undefined || told === outcome;
  const causes = {
    duplicates: mayBe('duplicate') && ever(({ mode, id }) => mode === 'standard' || id),
    voided: ever(({ mode }) => mode === 'standard') && isVoid(message),
    discarded: ever(
      ({ onLate, onInvalid }) => onLate === 'discard' || (onInvalid === 'discard' && mayBe('invalid')),
    ),
    filtered: ever(isUnwanted),
    dropped: message.qos === 0 || (mayBe('conflict') && ever(isShortOfLetters)),
    purged: true,
  };
  return Object.keys(causes).filter((counter) => causes[counter]);
}

export const isVoid = ({ properties }) => (properties['seriatim-void'] ?? 'false').toLowerCase() !== 'false';

class Audit {
  /** `waiting` has, for each destination, the `messages` that browsing found there, and whether it `isHandingOver`. */
  constructor(run, waiting) {
    this.run = run;
    this.waiting = waiting;
  }

  /** Whether a hand-over from a group is known to have arrived, or could have left no trace. */
  hasArrived(name, message, from) {
    const target = this.run.destinations[name];
    const { filtered, purged } = target.counters;
    return (
      deliveriesOf(target, message).some((delivery) => delivery.from === from) ||
      about([...target.letters.values(), ...(this.waiting[name]?.messages ?? [])], message).length > 0 ||
      wasDropped(target, message) ||
      filtered > 0 ||
      (purged > 0 && target.unseenLetters > 0)
    );
  }

  isDoneIn(history, group, message) {
    const deliveries = deliveriesOf(history, message).filter((delivery) => delivery.group === group);
    const targets = [
      ...deliveries.flatMap((each) => each.acks.flatMap((ack) => successTargets(history, group, ack, each))),
      ...failureTargets(history, group, message),
    ];
    const { messages = [], isHandingOver } = this.waiting[history.name] ?? {};
    return (
      about(messages, message).some((each) => each.group === group) ||
      targets.some(
        (to) => to === undefined || isHandingOver || this.hasArrived(to, message, `${history.name}/${group}`),
      ) ||
      keptLetters(history, message).some((letter) => (letter.group ?? group) === group)
    );
  }

  /** What is not explained of a message in one destination, if anything, with the counters that could explain it. */
  missingOf(history, message) {
    const versions = history.during(message.sentAt);
    const isDropped = history.changesSince(message.sentAt).some((version) => version.isDropped);
    if (isDropped) return [];
    const everyGroup = [...new Set(versions.flatMap(({ settings }) => Object.keys(settings?.groups ?? {})))];
    const done = everyGroup.filter((group) => this.isDoneIn(history, group, message));
    const isOwed = (group) =>
      versions.every(
        (version) => groupIn(version, group) && matches(groupIn(version, group).topics, message.topic),
      );
    const groups = everyGroup.filter((group) => isOwed(group) && !done.includes(group));
    const isKnown =
      done.length > 0 || keptLetters(history, message).length > 0 || wasDropped(history, message);
    if (isKnown && groups.length === 0) return [];
    // Once one group has had it, only a purge, or a redrive of a `gap` letter, can have taken it from another.
    const wasDiverted = about(history.letters.values(), message).some(({ reason }) => reason === 'gap');
    const wasReleased =
      deliveriesOf(history, message).length > 0 && !wasDiverted && history.unseenLetters === 0;
    return [{ message, groups, causes: wasReleased ? ['purged'] : causesOf(history, message) }];
  }

  check(history) {
    const isOwed = (message) =>
      deliveriesOf(history, message).length > 0 ||
      (message.told === 'accepted' && !capturesOf(history, message).includes(false));
    const missing = [...this.run.messages.values()]
      .filter(isOwed)
      .flatMap((each) => this.missingOf(history, each));
    const { counters, purged, present } = history;
    const counts = {
      ...counters,
      purged: counters.purged - [...purged].filter((id) => !present.has(id)).length,
    };
    // Each missing message needs a count of its own. That is possible unless those that only some counters could
    // explain are more than the sum of these counters (Hall's theorem).
    for (const some of subsetsOf([...new Set(missing.flatMap(({ causes }) => causes))])) {
      const needy = missing.filter(({ causes }) => causes.every((cause) => some.includes(cause)));
      if (needy.length > some.reduce((sum, counter) => sum + Math.max(0, counts[counter]), 0)) {
        const shown = needy.map(({ message: { identity, topic, drawn }, groups }) => ({
          identity,
          topic,
          drawn,
          groups,
        }));
        throw new Failure(
          'A message is not accounted for',
          `in ${history.name}, by ${some.join() || 'anything'}`,
          ...shown,
          counters,
        );
      }
    }
  }
}

function subsetsOf([first, ...rest]) {
  return first === undefined ? [[]] : subsetsOf(rest).flatMap((some) => [some, [first, ...some]]);
}

export function checkNothingVanished(run, waiting = {}) {
  const audit = new Audit(run, waiting);
  for (const history of Object.values(run.destinations)) audit.check(history);
}

export const show = ({
  identity,
  group,
  key,
  position,
  replayOf,
  sequence,
  from,
  run,
  askedAt,
  at,
  acks,
}) => ({
  ...{ identity, group, key, position, replayOf, sequence, from, run, askedAt, at, acks },
});

const positionsOf = (deliveries) => new Set(deliveries.map(({ position }) => position)).size;

/** A node cannot foresee a refusal that another publisher or a change causes, or these limits. */
function wasForeseeable(run, message) {
  const batch = [...run.messages.values()].filter((each) => each.batch === message.batch);
  const isTight = ({ settings: { maxKeys, maxDeadLetterBytes } = {} }) =>
    maxKeys < 100 || maxDeadLetterBytes !== '64MB';
  const mayRefuse = (history) =>
    batch.some((each) => capturesOf(history, each).includes(true)) &&
    history.during(message.sentAt, message.toldAt).some(isTight);
  return message.wasAlone && !Object.values(run.destinations).some(mayRefuse);
}

/** How often a published message may have joined a group's queue, apart from redrives. */
function mostTakes(run, history, message) {
  if (message.told !== 'refused' && message.resends === 0) return 1;
  if (!wasForeseeable(run, message)) return 1 + message.resends;
  // The reserve takes a number that frees others even behind a refusal. Until its key ends, a resend is a duplicate.
  const { mode, end } = history.during(message.sentAt)[0].settings ?? {};
  if (mode === 'standard') return end === undefined ? 1 : 1 + message.resends;
  return message.told === 'refused' ? 0 : 1;
}

/** The same, for one that a group has handed over. */
function mostHandOvers(run, message, from) {
  const [name, group] = from.split('/');
  const source = run.destinations[name];
  if (failureTargets(source, group, message).length > 0) return Infinity;
  return positionsOf(
    about(source.deliveries, message).filter((each) => each.group === group && each.acks.length > 0),
  );
}

function problemWith(run, history, delivery) {
  const message = run.messages.get(delivery.identity);
  if (!message) return 'A message was delivered that nobody published';
  const { group, from, topic, payload, properties } = delivery;
  if (topic !== message.topic || (!from && !payload.equals(message.payload))) return 'A message was altered';
  if (Object.values(properties).flat().includes('forged')) return 'A forged property was delivered';
  if (!from && !capturesOf(history, message).includes(true))
    return 'A message reached a destination that does not capture it';
  const alike = deliveriesOf(history, message).filter((each) => each.group === group && each.from === from);
  const most = from ? mostHandOvers(run, message, from) : mostTakes(run, history, message);
  const redrives = about(history.letters.values(), message).length + history.unseenLetters;
  // Each replay gives a new position to what is waiting.
  const moves = history.replaysOf(delivery).filter(({ toldAt }) => toldAt > message.sentAt).length;
  if (positionsOf(alike) > (most + redrives) * (1 + moves))
    return message.told === 'refused' ? 'A message was refused, and yet taken' : 'A message was taken twice';
}

/** The other way round: each delivery is of a message that was published, is unchanged, and was taken once. */
export function checkNothingAppeared(run) {
  for (const history of Object.values(run.destinations)) {
    for (const delivery of history.deliveries) {
      const problem = problemWith(run, history, delivery);
      if (problem) throw new Failure(problem, history.name, ...about(history.deliveries, delivery).map(show));
    }
  }
}
