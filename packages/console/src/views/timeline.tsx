import type { Destination, HistoryEvent } from '@seriatim/client/admin';
import {
  count,
  describeEvent,
  hasMessage,
  type Story,
  type TimelineEntry,
  timelineOf,
} from '@seriatim/client/diagnosis';
import type { ComponentChildren } from 'preact';
import { useMemo } from 'preact/hooks';
import { Clock, dayOf, withMoments } from '../parts/moment.js';
import { Empty, Loaded, Panel, Text } from '../parts/panel.js';
import { Payload } from '../parts/payload.js';
import { StoryCard, toneOf, toneOfStory } from '../parts/story.js';
import { MOST_EVENTS, type Subject, useHistory } from '../state/history-reading.js';
import { keyHref } from '../state/location.js';

/** For each group, the positions of messages that it has yet to settle. */
type Waiting = Record<string, (number | undefined)[]>;

interface Props {
  title: string;
  destination: Destination;
  subject: Subject;
  waiting?: Waiting;
  /** What to say when there are no events. */
  empty: ComponentChildren;
}

const firstOf = (entry: TimelineEntry) => (entry.kind === 'event' ? entry.event : entry.events[0]);

const sentenceOf = (event: HistoryEvent) =>
  event.type === 'replay' ? withMoments(describeEvent(event)) : describeEvent(event);

/** Each entry has an id that stays when events are added at either end, so that an open payload stays open. */
function entriesOf(events: HistoryEvent[]) {
  const seen = new Map<string, number>();
  return timelineOf(events).flatMap((entry) => {
    const first = firstOf(entry);
    if (!first) return [];
    const name = JSON.stringify([first.at, first.type, first.key, first.position]);
    seen.set(name, (seen.get(name) ?? 0) + 1);
    return [{ entry, key: first.key, day: dayOf(first.at), id: `${name} ${seen.get(name)}` }];
  });
}

function Entries({ events, destination, subject, waiting = {} }: Props & { events: HistoryEvent[] }) {
  const entries = entriesOf(events);
  const waitingIn = ({ position }: Story) =>
    Object.entries(waiting).flatMap(([group, positions]) => (positions.includes(position) ? [group] : []));
  const linkTo = (key: string | undefined) =>
    subject.key === undefined &&
    key !== undefined && (
      <a href={keyHref(destination.name, key)}>
        <Text>{key}</Text>
      </a>
    );
  return (
    <ol class="timeline" aria-label="Events, oldest first">
      {entries.flatMap(({ entry, key, day, id }, index) => [
        day !== entries[index - 1]?.day && (
          <li key={day} class="day">
            <h3>{day}</h3>
          </li>
        ),
        entry.kind === 'story' ? (
          <li key={id} class={`entry ${toneOfStory(entry, Object.keys(destination.groups))}`}>
            <StoryCard story={entry} day={day} lead={linkTo(key)} waitingIn={waitingIn(entry)} />
          </li>
        ) : (
          <li key={id} class={`entry step ${toneOf(entry.event)}`}>
            <Clock at={entry.event.at} day={day} />
            <span>
              {linkTo(key)} <bdi>{sentenceOf(entry.event)}</bdi>{' '}
              {hasMessage(entry.event) && <Payload message={entry.event} />}
            </span>
          </li>
        ),
      ])}
    </ol>
  );
}

/** What happened to a key, to the message with an id, or in a whole destination. It grows as more happens. */
export function Timeline(props: Props) {
  const { title, destination, subject, waiting, empty } = props;
  const history = useHistory(destination, subject);
  const events = history.data?.events;
  // A thousand events are not drawn again for each poll that finds nothing new.
  const entries = useMemo(
    () => events && <Entries {...props} events={events} />,
    [events, JSON.stringify(waiting)],
  );
  const following = (
    <label class="check muted">
      <input type="checkbox" checked={history.isFollowing} onChange={history.toggleFollowing} />
      Add new events at the end
    </label>
  );
  return (
    <Panel title={title} actions={following}>
      <Loaded from={history}>
        {({ events: { length }, older }) => (
          <>
            {older !== null && (
              <p class="body muted">
                {length < MOST_EVENTS ? (
                  <button type="button" onClick={history.showOlder}>
                    Show older events
                  </button>
                ) : (
                  <>
                    These are the last {count(length)} events. <code>seriatim history</code> gives the older
                    ones.
                  </>
                )}
              </p>
            )}
            {length > 0 ? (
              entries
            ) : (
              <Empty>{older === null ? empty : 'None in this part of the history.'}</Empty>
            )}
          </>
        )}
      </Loaded>
    </Panel>
  );
}
