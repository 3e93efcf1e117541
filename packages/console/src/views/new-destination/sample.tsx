import type { StoredMessage } from '@seriatim/client/admin';
import { useState } from 'preact/hooks';
import { Panel, Problem, Text } from '../../parts/panel.js';
import { usePoll } from '../../state/polling.js';
import { type SampleDraft, topicFor, toSampleDraft } from '../../state/sample-draft.js';
import { admin } from '../../state/session.js';
import { Field } from './field.js';

const LISTENED_FILTERS = 4;
const SHOWN_MESSAGES = 5;
const SHOWN_CHARACTERS = 120;
const PERIOD_MS = 1000;

interface Recent {
  message: StoredMessage;
  /** A retained message has neither of these. */
  clientId?: string;
  seenAt?: string;
}

/** What the node has seen, newest first, and then what is retained. */
async function readRecent(filters: string[]): Promise<Recent[]> {
  const seen = (await Promise.all(filters.map((filter) => admin().samples(filter)))).flat();
  const recent: Recent[] = seen.sort((one, other) => other.seenAt.localeCompare(one.seenAt));
  for (const filter of filters) {
    if (recent.length >= SHOWN_MESSAGES) break;
    const { items } = await admin().retained({ filter }).page({ limit: SHOWN_MESSAGES });
    recent.push(...items.map((message) => ({ message })));
  }
  const isSame = (one: Recent, other: Recent) =>
    one.message.topic === other.message.topic && one.message.payload === other.message.payload;
  return recent
    .filter((each, index) => recent.findIndex((other) => isSame(each, other)) === index)
    .slice(0, SHOWN_MESSAGES);
}

function RecentMessages({ filters, onPick }: { filters: string[]; onPick(sample: SampleDraft): void }) {
  const listened = filters.slice(0, LISTENED_FILTERS);
  const { data = [], error } = usePoll(() => readRecent(listened), listened, PERIOD_MS);
  // On a busy topic the list would change under the pointer.
  const [held, hold] = useState<Recent[]>();
  if (error) return <Problem>{error.message}</Problem>;
  return (
    <>
      <p class="muted" role="status">
        Listening to <Text>{listened.join(', ')}</Text>.{' '}
        {data.length > 0
          ? 'Pick a message.'
          : 'Retained messages appear here, and those that are published through this node from now on.'}
      </p>
      {data.length > 0 && (
        <ul
          class="recent"
          aria-label="Recent messages"
          onPointerEnter={() => hold(data)}
          onPointerLeave={() => hold(undefined)}
        >
          {(held ?? data).map(({ message, clientId, seenAt }, index) => (
            <li key={index}>
              <button type="button" onClick={() => onPick(toSampleDraft(message, clientId))}>
                <Text>{message.topic}</Text>
                <small class="muted">{seenAt ? new Date(seenAt).toLocaleTimeString() : 'retained'}</small>
                <Text>
                  {message.encoding === 'base64'
                    ? '(bytes)'
                    : message.payload.slice(0, SHOWN_CHARACTERS) || '(empty)'}
                </Text>
              </button>
            </li>
          ))}
        </ul>
      )}
    </>
  );
}

interface Props {
  filters: string[];
  sample: SampleDraft;
  onChange(sample: SampleDraft): void;
}

export function SampleStep({ filters, sample, onChange }: Props) {
  const [isListening, setListening] = useState(false);
  const bound = (name: Exclude<keyof SampleDraft, 'encoding'>) => ({
    id: `sample-${name}`,
    value: sample[name],
    onChange: (text: string) => onChange({ ...sample, [name]: text }),
  });
  const isBase64 = sample.encoding === 'base64';
  function pick(picked: SampleDraft): void {
    onChange(picked);
    setListening(false);
    document.getElementById('sample-payload')?.focus();
  }
  return (
    <Panel
      title="2. A sample message"
      actions={
        <button type="button" disabled={filters.length === 0} onClick={() => setListening(!isListening)}>
          {isListening ? 'Stop listening' : 'Pick a recent message'}
        </button>
      }
    >
      <div class="body">
        {isListening && filters.length > 0 ? (
          <RecentMessages key={filters.join()} filters={filters} onPick={pick} />
        ) : (
          <p class="muted">
            Paste a message, or pick one from your topics. It is only used to try your settings, and is not
            published.
          </p>
        )}
        <Field
          {...bound('topic')}
          label="Topic of the sample"
          placeholder={topicFor(filters[0] ?? 'orders/eu')}
          hint=""
        />
        <Field
          {...bound('payload')}
          label={isBase64 ? 'Payload, in base64' : 'Payload'}
          rows={4}
          placeholder='{"orderId": "A-17", "version": 3}'
          hint=""
        />
        <details>
          <summary>Binary, properties and client id</summary>
          <label class="check">
            <input
              type="checkbox"
              checked={isBase64}
              onChange={() => onChange({ ...sample, encoding: isBase64 ? 'utf8' : 'base64' })}
            />
            The payload is written in base64
          </label>
          <Field
            {...bound('properties')}
            label="User properties"
            rows={2}
            hint="Write name=value, one on each line."
          />
          <Field
            {...bound('clientId')}
            label="Client id"
            hint="The publisher's id, which the source clientId reads."
          />
        </details>
      </div>
    </Panel>
  );
}
