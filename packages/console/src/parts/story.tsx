// One message on a timeline. It has a lane for its arrival, and one for each group's work on it.
import type { HistoryEvent } from '@seriatim/client/admin';
import {
  describeEvent,
  hasMessage,
  nameOfMessage,
  type Round,
  type Story,
  span,
} from '@seriatim/client/diagnosis';
import type { ComponentChildren } from 'preact';
import { Clock } from './moment.js';
import { Badge, Text } from './panel.js';
import { Payload } from './payload.js';

export type Tone = 'good' | 'busy' | 'warn' | 'bad' | 'plain';

interface Step {
  at: string;
  tone: Tone;
  words: ComponentChildren;
}

interface Lane {
  name: string;
  steps: Step[];
  tone: Tone;
  outcome?: string;
  /** Where its bar begins. A replay has none, because it may come days later and would dwarf the rest. */
  from?: string;
}

const TONES: Partial<Record<HistoryEvent['type'], Tone>> = {
  settled: 'good',
  failed: 'bad',
  halt: 'bad',
  'dead-letter': 'bad',
  conflict: 'bad',
  timeout: 'bad',
  diverted: 'bad',
  discarded: 'warn',
  returned: 'warn',
  restart: 'warn',
  rebirth: 'warn',
  skip: 'warn',
};

/** What an operator did has the colour of the console's own buttons. */
export const toneOf = ({ type, by }: HistoryEvent): Tone => (by ? 'busy' : (TONES[type] ?? 'plain'));

const OUTCOMES: Record<Round['outcome'], [word: string, tone: Tone]> = {
  settled: ['settled', 'good'],
  routed: ['routed', 'warn'],
  'dead-letter': ['dead letter', 'bad'],
  halted: ['halted', 'bad'],
  open: ['not settled', 'warn'],
};

/** Users' text after a few words of ours, if there is any. */
const named = (lead: string, text: string | undefined) =>
  text ? (
    <>
      {lead}
      <Text>{text}</Text>
    </>
  ) : null;

/** The lane names the message and the group, so these words leave them out. */
function wordsOf(event: HistoryEvent): ComponentChildren {
  const { type, attempt, clientId, routedTo, reason, detail } = event;
  const delivery = attempt === undefined ? 'A delivery' : `Attempt ${attempt}`;
  const routed = named(', and routed to ', routedTo);
  switch (type) {
    case 'settled':
      return [`${delivery} settled`, named(' by ', clientId), routed];
    case 'failed':
      return [`${delivery} failed`, named(' at ', clientId), routed, named(': ', reason)];
    case 'returned':
      return ['Handed back', named(' by ', clientId), ', which used no attempt'];
    case 'halt':
      return 'The key halted';
    case 'dead-letter':
      return [`Became a dead letter (${reason})`, named(': ', detail)];
    case 'duplicate':
      return ['A duplicate came', named(' from ', clientId), ', and was dropped'];
    default:
      return <bdi>{describeEvent(event)}</bdi>;
  }
}

const stepOf = (event: HistoryEvent): Step => ({ at: event.at, tone: toneOf(event), words: wordsOf(event) });

function arrivalOf(released: HistoryEvent): Lane {
  const { at, acceptedAt = at, heldMs = 0, clientId, origin, group, late, missing } = released;
  const came = group
    ? named('Redriven to ', group)
    : [late ? 'Arrived late' : 'Arrived', origin ? named(' from stage ', origin) : named(' from ', clientId)];
  const without = missing && `, without the missing ${missing}`;
  if (heldMs === 0)
    return { name: 'Arrival', tone: 'plain', steps: [{ at, tone: 'plain', words: [came, without] }] };
  const steps: Step[] = [
    { at: acceptedAt, tone: 'plain', words: came },
    { at, tone: 'warn', words: [`Released after being held for ${span(heldMs)}`, without] },
  ];
  return { name: 'Arrival', tone: 'warn', steps, from: acceptedAt };
}

/** The groups have the same order on every card, and replays come last. */
function lanesOf({ released, rounds, events }: Story): Lane[] {
  // What an operator did in a group goes with the round that the group was in.
  const roundOf = (event: HistoryEvent) =>
    rounds.find((round) => round.events.includes(event)) ??
    rounds.findLast(({ group, events: [first] }) => group === event.group && first && first.at <= event.at);
  const stepsIn = (round?: Round) =>
    events.filter((event) => event !== released && roundOf(event) === round).map(stepOf);
  const lanes = (replayed: boolean) =>
    rounds
      .filter((round) => round.replayed === replayed)
      .sort((a, b) => a.group.localeCompare(b.group))
      .map(
        (round): Lane => ({
          name: replayed ? `Replay to ${round.group}` : `Group ${round.group}`,
          steps: stepsIn(round),
          outcome: OUTCOMES[round.outcome][0],
          tone: OUTCOMES[round.outcome][1],
          from: replayed ? undefined : released?.at,
        }),
      );
  const others: Lane = { name: 'Other events', tone: 'plain', steps: stepsIn() };
  return [
    ...(released ? [arrivalOf(released)] : []),
    ...lanes(false),
    ...(others.steps.length > 0 ? [others] : []),
    ...lanes(true),
  ];
}

/** Draws a lane's time, with a mark for each step. `start` and `end` are those of the whole message. */
function Bar({ lane: { from, steps, tone }, start, end }: { lane: Lane; start: number; end: number }) {
  const last = steps.at(-1)?.at;
  if (from === undefined || last === undefined) return null;
  const share = (time: string) => (100 * (Date.parse(time) - start)) / Math.max(1, end - start);
  return (
    <div class="took">
      <div class="track" aria-hidden="true">
        <span class={`bar ${tone}`} style={{ left: `${share(from)}%`, right: `${100 - share(last)}%` }} />
        {steps.map((step, index) => (
          <span key={index} class={`mark ${step.tone}`} style={{ left: `${share(step.at)}%` }} />
        ))}
      </div>
      <span class="muted">{span(Date.parse(last) - Date.parse(from))}</span>
    </div>
  );
}

/** The worst of the groups' latest outcomes. A group that has none yet keeps it from being good. */
export function toneOfStory({ rounds }: Story, groups: string[]): Tone {
  const tones = groups.map((name) => {
    const latest = rounds.findLast(({ group }) => group === name);
    return latest ? OUTCOMES[latest.outcome][1] : 'plain';
  });
  return (['bad', 'warn', 'plain'] as const).find((tone) => tones.includes(tone)) ?? 'good';
}

interface Props {
  story: Story;
  /** The day under which it is listed. */
  day: string;
  /** Shown before its name. */
  lead: ComponentChildren;
  /** The groups that are known not to have settled it yet. */
  waitingIn: string[];
}

export function StoryCard({ story, day, lead, waitingIn }: Props) {
  const { released, events, rounds } = story;
  const lanes = lanesOf(story);
  const drawn = lanes.flatMap(({ from, steps }) => (from ? [from, ...steps.map(({ at }) => at)] : []));
  const [start, end] = [Math.min(...drawn.map(Date.parse)), Math.max(...drawn.map(Date.parse))];
  const first = released ?? events[0];
  const name = first ? nameOfMessage(first) : '';
  const title = `${name.charAt(0).toUpperCase()}${name.slice(1)}`;
  const untried = waitingIn.filter((group) => !rounds.some((round) => round.group === group));
  return (
    <article class="story" aria-label={title}>
      <header>
        {lead}
        <strong>
          <bdi>{title}</bdi>
        </strong>
        {released?.id !== undefined && released.sequence !== undefined && (
          <span class="muted">
            id <Text>{released.id}</Text>
          </span>
        )}
        {released && hasMessage(released) && <Payload message={released} />}
        {!released && <span class="muted">It arrived before the events that are shown.</span>}
      </header>
      {lanes.map((lane, index) => (
        <div key={index} class="lane">
          <h4>
            {lane.name} {lane.outcome && <span class={`badge ${lane.tone}`}>{lane.outcome}</span>}
          </h4>
          <ol aria-label={lane.name}>
            {lane.steps.map(({ at, words }, step) => (
              <li key={step} class="step">
                <Clock at={at} day={day} />
                <span>{words}</span>
              </li>
            ))}
          </ol>
          <Bar lane={lane} start={start} end={end} />
        </div>
      ))}
      {untried.map((group) => (
        <div key={group} class="lane">
          <h4>
            Group {group} <Badge>not settled</Badge>
          </h4>
        </div>
      ))}
    </article>
  );
}
