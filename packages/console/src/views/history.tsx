import type { Destination, Stats } from '@seriatim/client/admin';
import { byteSize, counted, since } from '@seriatim/client/diagnosis';
import { useState } from 'preact/hooks';
import { moment } from '../parts/moment.js';
import { Panel, Text } from '../parts/panel.js';
import { href, keyHref, useLocation } from '../state/location.js';
import { Timeline } from './timeline.js';

interface Props {
  destination: Destination;
  stats: Stats;
}

export const HistoryIsOff = ({ title, name }: { title: string; name: string }) => (
  <Panel title={title}>
    <p class="body muted">
      This destination keeps no history, so a message is gone once it is settled. Turn on{' '}
      <a href={href(`destinations/${name}/settings`)}>history in its settings</a> to see what happens to each
      message from then on, and to be able to replay them.
    </p>
  </Panel>
);

function LookUp({ destination: { name, id } }: Pick<Props, 'destination'>) {
  const given = useLocation().query.id;
  const [kind, setKind] = useState(given ? 'id' : 'key');
  const [text, setText] = useState(given ?? '');
  function submit(event: Event): void {
    event.preventDefault();
    location.assign(kind === 'id' ? href(`destinations/${name}/history`, { id: text }) : keyHref(name, text));
  }
  const label = kind === 'id' ? 'Whole id' : 'Whole key';
  return (
    <form class="row look-up" onSubmit={submit}>
      {id !== undefined && (
        <select aria-label="Look up by" value={kind} onChange={(event) => setKind(event.currentTarget.value)}>
          <option value="key">Key</option>
          <option value="id">Id</option>
        </select>
      )}
      <input
        aria-label={label}
        placeholder={label}
        required
        spellcheck={false}
        value={text}
        onInput={(event) => setText(event.currentTarget.value)}
      />
      <button type="submit">Look up</button>
    </form>
  );
}

/** How large the history is and how far back it reaches, with the way to look something up in it. */
export function HistorySummary({ destination, stats: { history } }: Props) {
  if (!destination.history) return <HistoryIsOff title="History" name={destination.name} />;
  const { keep, maxBytes } = destination.history;
  const { bytes = 0, messages = 0, oldestAt, givenUpBytes = 0 } = history ?? {};
  return (
    <Panel title="History" actions={<LookUp destination={destination} />}>
      <dl class="body measures">
        <div>
          <dt>Holds</dt>
          <dd>{counted(messages, 'message')}</dd>
        </div>
        <div>
          <dt>Size</dt>
          <dd>
            {byteSize(bytes)} <span class="muted">of at most {maxBytes}</span>
          </dd>
        </div>
        <div>
          <dt>Reaches back</dt>
          <dd>
            {oldestAt ? since(oldestAt) : '–'} <span class="muted">of at most {keep}</span>
          </dd>
        </div>
        <div>
          <dt>Oldest event</dt>
          <dd>{oldestAt ? moment(oldestAt) : '–'}</dd>
        </div>
      </dl>
      {givenUpBytes > 0 && (
        <p class="notice warn">
          Redis has been full, and {byteSize(givenUpBytes)} of the oldest history was given up so that
          publishers could go on. Give Redis more memory, or lower the history's maxBytes.
        </p>
      )}
    </Panel>
  );
}

export function HistoryTab({ destination, stats }: Props) {
  const { id } = useLocation().query;
  const unknown = id && (
    <>
      The history has no message with the id <Text>{id}</Text>. It may never have come, still be held, or be
      older than the history.
    </>
  );
  return (
    <>
      <HistorySummary key={id} destination={destination} stats={stats} />
      {destination.history && (
        <Timeline
          title={id ? 'Timeline of this id' : 'Latest events'}
          destination={destination}
          subject={{ id: id || undefined }}
          empty={unknown || 'Nothing has happened since the history began.'}
        />
      )}
    </>
  );
}
