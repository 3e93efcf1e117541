// A destination's history in words: each event, each message's story, and a replay's progress.
import type { HistoryEvent, HistoryStats, Replay, ReplayPlan, StoredMessage } from '../admin/index.js';
import { describeGap } from './keys.js';
import { byteSize, count, counted, since, span } from './quantities.js';

/** A destination's history may have been asked for without payloads, and most events have no message. */
export const hasMessage = (event: HistoryEvent): event is HistoryEvent & StoredMessage =>
  event.topic !== undefined;

/** `number 3`, `message o-17` or `position 12`: the best name that an event has for its message. */
export function nameOfMessage({ sequence, sequenceTime, id, position }: HistoryEvent): string {
  if (sequenceTime !== undefined) return `the message of ${sequenceTime}`;
  if (sequence !== undefined) return `number ${sequence}`;
  if (id !== undefined) return `message ${id}`;
  return position === undefined ? 'a message' : `position ${position}`;
}

const phrase = (lead: string, value: string | number | undefined) =>
  value === undefined || value === '' ? '' : `${lead}${value}`;

const consumerOf = ({ clientId, group }: HistoryEvent) =>
  clientId ? `Consumer ${clientId} of group ${group}` : `Group ${group}`;

const operatorOf = ({ by }: HistoryEvent) => (by ? `Operator ${by}` : 'An operator');

const deliveryOf = (event: HistoryEvent) =>
  `${event.replayed ? 'the replay of ' : ''}${nameOfMessage(event)}`;

const arrivalOf = (event: HistoryEvent) => `${nameOfMessage(event)}${phrase(' from ', event.clientId)}`;

const causeOfLetter = ({ reason, detail }: HistoryEvent) =>
  reason ? ` (${reason}${phrase(': ', detail)})` : '';

const letterOf = (event: HistoryEvent) =>
  `the dead letter of ${nameOfMessage(event)}${phrase(' in group ', event.group)}${causeOfLetter(event)}`;

export const startOfReplay = (time = 'earliest') =>
  time === 'earliest' ? 'from the start of the history' : `since ${time}`;

function release(event: HistoryEvent): string {
  const { origin, group, heldMs = 0, late, missing } = event;
  const what = origin ? `${nameOfMessage(event)} from stage ${origin}` : arrivalOf(event);
  const when = heldMs > 0 ? ` after being held for ${span(heldMs)}` : '';
  return `${what}${late ? ' came late, and' : ''} was released${phrase(' to group ', group)}${when}${phrase(', without the missing ', missing)}`;
}

function skip(event: HistoryEvent): string {
  const { by, group, after } = event;
  let what = `the wait for ${describeGap(event, { inWords: true })}`;
  if (after !== undefined) what = `the wait of group ${group} for ${after}`;
  else if (group !== undefined) what = `the failed message of group ${group}`;
  return by ? `${operatorOf(event)} skipped ${what}` : `${what} was skipped`;
}

const awaited = ({ next }: HistoryEvent) => (next === undefined ? "the key's start" : `number ${next}`);

const WORDING: Record<HistoryEvent['type'], (event: HistoryEvent) => string> = {
  released: release,
  settled: (event) =>
    `${consumerOf(event)} settled ${deliveryOf(event)}${event.attempt === 1 ? '' : phrase(' on attempt ', event.attempt)}${phrase(', and it was routed to ', event.routedTo)}`,
  failed: (event) =>
    `${consumerOf(event)} failed ${deliveryOf(event)}${phrase(' on attempt ', event.attempt)}${phrase(', and it was routed to ', event.routedTo)}${phrase(': ', event.reason)}`,
  returned: (event) => `${consumerOf(event)} handed ${deliveryOf(event)} back, which used no attempt`,
  halt: ({ group, detail }) => `Group ${group} halted the key${phrase(': ', detail)}`,
  'dead-letter': (event) =>
    `${event.group ? deliveryOf(event) : arrivalOf(event)} became a dead letter${phrase(' in group ', event.group)}${causeOfLetter(event)}`,
  duplicate: (event) =>
    `A duplicate of ${nameOfMessage(event)} came${phrase(' from ', event.clientId)}, and was dropped`,
  conflict: (event) =>
    `${nameOfMessage(event)} came again${phrase(' from ', event.clientId)} with other content`,
  discarded: (event) => `${arrivalOf(event)} was discarded${causeOfLetter(event)}`,
  voided: (event) => `${arrivalOf(event)} was void, so it was not delivered`,
  timeout: (event) =>
    event.after === undefined
      ? `The wait for ${awaited(event)} timed out`
      : `The wait of group ${event.group} for ${event.after} timed out`,
  skip,
  diverted: (event) =>
    `The key's messages began to become dead letters, because ${awaited(event)} never came`,
  restart: (event) =>
    `The key began a new sequence${event.sequence === undefined ? '' : ` with ${nameOfMessage(event)}`}`,
  rebirth: () => 'The edge node was asked for a rebirth',
  reset: (event) => `${operatorOf(event)} reset the key${phrase(' to number ', event.next)}`,
  retry: (event) => `${operatorOf(event)} retried the key${phrase(' in group ', event.group)}`,
  redrive: (event) => `${operatorOf(event)} redrove ${letterOf(event)}`,
  purge: (event) => `${operatorOf(event)} purged ${letterOf(event)}`,
  pause: (event) => `${operatorOf(event)} paused group ${event.group}`,
  resume: (event) => `${operatorOf(event)} resumed group ${event.group}`,
  replay: (event) =>
    `${operatorOf(event)} began a replay to group ${event.group} ${startOfReplay(event.since)}`,
  'replay-cancelled': (event) => `${operatorOf(event)} cancelled the replay to group ${event.group}`,
};

/** One sentence, without the event's time and key. It holds users' text as it is, so escape it where it is shown. */
export function describeEvent(event: HistoryEvent): string {
  // A newer node may know more types.
  const text = Object.hasOwn(WORDING, event.type)
    ? WORDING[event.type](event)
    : `An event of type ${event.type} happened`;
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}${/[.!?]$/.test(text) ? '' : '.'}`;
}

/** One group's work on a message, up to its outcome. A replay of the message is another round. */
export interface Round {
  group: string;
  replayed: boolean;
  /** Its attempts, and what came of them, oldest first. */
  events: HistoryEvent[];
  outcome: 'settled' | 'routed' | 'dead-letter' | 'halted' | 'open';
}

export interface Story {
  kind: 'story';
  key: string;
  position: number;
  /** Absent if the release is older than the events that were given. */
  released?: HistoryEvent;
  /** All of its events, oldest first, with the release and any duplicates. */
  events: HistoryEvent[];
  rounds: Round[];
}

/** A message's story, or an event that belongs to no released message, such as a pause or a skipped gap. */
export type TimelineEntry = Story | { kind: 'event'; event: HistoryEvent };

function outcomeAfter({ type, routedTo }: HistoryEvent): Round['outcome'] {
  if (type === 'settled' || type === 'dead-letter') return type;
  if (type === 'halt') return 'halted';
  return routedTo === undefined ? 'open' : 'routed';
}

const ROUND_EVENTS: HistoryEvent['type'][] = ['settled', 'failed', 'returned', 'halt', 'dead-letter'];

function addToRound({ rounds }: Story, group: string, event: HistoryEvent): void {
  let round = rounds.findLast((each) => each.group === group);
  // A halt does not say whether it is of a replay.
  const replayed = event.type === 'halt' ? (round?.replayed ?? false) : (event.replayed ?? false);
  if (!round || round.replayed !== replayed || !['open', 'halted'].includes(round.outcome)) {
    round = { group, replayed, events: [], outcome: 'open' };
    rounds.push(round);
  }
  round.events.push(event);
  round.outcome = outcomeAfter(event);
}

/** Groups events, which are given oldest first, by message. A story stands where its first event did. */
export function timelineOf(events: HistoryEvent[]): TimelineEntry[] {
  const timeline: TimelineEntry[] = [];
  const stories = new Map<string, Story>();
  const label = (...parts: unknown[]) => JSON.stringify(parts);

  function storyOf({ type, key, position, id, sequence, group }: HistoryEvent): Story | undefined {
    if (key === undefined) return undefined;
    if (type === 'duplicate')
      return stories.get(id === undefined ? label(key, 'sequence', sequence) : label(key, 'id', id));
    if (position === undefined) return type === 'halt' ? stories.get(label(key, 'group', group)) : undefined;
    const known = stories.get(label(key, position));
    if (known || (type !== 'released' && !ROUND_EVENTS.includes(type))) return known;
    const story: Story = { kind: 'story', key, position, events: [], rounds: [] };
    stories.set(label(key, position), story);
    timeline.push(story);
    return story;
  }

  for (const event of events) {
    const { type, key, id, sequence, group } = event;
    const story = storyOf(event);
    if (!story) {
      timeline.push({ kind: 'event', event });
      continue;
    }
    story.events.push(event);
    if (type === 'released') {
      story.released = event;
      if (id !== undefined) stories.set(label(key, 'id', id), story);
      if (sequence !== undefined) stories.set(label(key, 'sequence', sequence), story);
    } else if (group !== undefined && ROUND_EVENTS.includes(type)) {
      addToRound(story, group, event);
      stories.set(label(key, 'group', group), story);
    }
  }
  return timeline;
}

/** `1,200 messages in 340 KB, reaching back 2h`. */
export function describeHistory({ messages, bytes, oldestAt, givenUpBytes }: HistoryStats): string {
  const kept =
    oldestAt === undefined
      ? 'nothing kept'
      : `${counted(messages, 'message')} in ${byteSize(bytes)}, reaching back ${since(oldestAt)}`;
  return givenUpBytes > 0 ? `${kept}; ${byteSize(givenUpBytes)} was given up because Redis was full` : kept;
}

/** What a replay selects: `1,200 messages of 2 keys since 2026-01-31T09:30:00.000Z`. Show its `warnings` too. */
export const describePlan = ({ total, keys, since: time }: ReplayPlan) =>
  `${counted(total, 'message')}${keys ? ` of ${counted(keys.length, 'key')}` : ''} ${startOfReplay(time)}`;

type Progress = Pick<Replay, 'state' | 'total' | 'replayed' | 'stillWaiting' | 'isOvertaken'>;

/** How many messages the replay gives the group again. The rest of its total was waiting anyway. */
export const toReplay = ({ total, stillWaiting, replayed }: Progress) =>
  Math.max(total - stillWaiting, replayed);

/** From 0 to 1, for a progress bar. */
export const shareReplayed = (replay: Progress) =>
  replay.state === 'finished' ? 1 : replay.replayed / Math.max(1, toReplay(replay));

/** `running: 300 of 1,200 messages replayed`. Show its `warnings` too. */
export function describeReplay(replay: Progress): string {
  const { state, replayed, stillWaiting, isOvertaken } = replay;
  const parts = [`${state}: ${count(replayed)} of ${counted(toReplay(replay), 'message')} replayed`];
  if (stillWaiting > 0)
    parts.push(`${count(stillWaiting)} more had not been settled yet, and needed no replay`);
  if (isOvertaken) parts.push('some left the history before the replay reached them');
  return parts.join('; ');
}
