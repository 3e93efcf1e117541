import type { StoredMessage } from '@seriatim/client/admin';
import type { ComponentChildren } from 'preact';
import { Panel } from '../../parts/panel.js';
import { suggestSources } from '../../state/sample-draft.js';
import { applies, type Texts } from '../../state/settings-draft.js';
import { Field } from './field.js';

const EXAMPLES = [
  ['topic', 'the whole topic'],
  ['topic:1', 'one level of the topic, counted from 0: eu in orders/eu'],
  ['json:order.items[0].id', 'a value in a JSON payload'],
  ['property:orderId', 'an MQTT 5 user property'],
  ['clientId', "the publisher's client id"],
  ['xml:/order/@id', 'an XML element or attribute'],
  ['protobuf:3', 'a protobuf field, by its number'],
  ['cbor:order.id', 'a value in CBOR; msgpack:order.id does the same for MessagePack'],
  ['bytes:4:u16le', 'a number at a fixed offset'],
  ['["topic:1", "json:id"]', 'a key made of several parts'],
  ['{"firstOf": ["json:n"], "default": 0}', 'the first source that is not missing, or else a default'],
];

const ANY_VALUE = /./;
const WHOLE_NUMBER = /^\d+$/;
const TIME = /^(\d{9,19}(\.\d+)?$|\d{4}-\d\d-\d\d[T ]\d)/;

interface Props {
  texts: Texts;
  sample?: StoredMessage;
  problemOf(name: string): string | undefined;
  onChange(texts: Texts): void;
  /** What is read from the sample. */
  children: ComponentChildren;
}

export function SourcesStep({ texts, sample, problemOf, onChange, children }: Props) {
  const sortsTimes = applies('sequenceType', texts) && (texts.sequenceType || 'number') !== 'number';
  const source = (
    name: string,
    label: string,
    placeholder: string,
    suits: RegExp,
    hint: ComponentChildren,
  ) => {
    const set = (text: string) => onChange({ ...texts, [name]: text });
    const suggested = sample ? suggestSources(sample, suits) : [];
    return (
      <>
        <Field
          id={name}
          {...{ label, placeholder, hint }}
          value={texts[name] ?? ''}
          problem={problemOf(name)}
          onChange={set}
        />
        {suggested.length > 0 && (
          <fieldset class="row suggestions" aria-label={`Suggestions for the ${label.toLowerCase()}`}>
            <small class="muted">In the sample:</small>
            {suggested.map((each) => (
              <button key={each} type="button" aria-pressed={each === texts[name]} onClick={() => set(each)}>
                {each}
              </button>
            ))}
          </fieldset>
        )}
      </>
    );
  };
  return (
    <Panel
      title={
        applies('key', texts) && !applies('sequence', texts) ? '4. The key' : '4. The key and the number'
      }
    >
      <div class="body">
        {applies('key', texts) &&
          source(
            'key',
            'Source of the key',
            'topic',
            ANY_VALUE,
            <>
              Messages with the same key stay in order, so choose the smallest thing that needs it: an order
              or a device. For example, <code>json:orderId</code> or <code>topic:1</code>. Left empty, it is
              the whole topic.
            </>,
          )}
        {applies('sequenceType', texts) && (
          <label class="check">
            <input
              type="checkbox"
              checked={sortsTimes}
              onChange={() =>
                onChange({ ...texts, sequenceType: sortsTimes ? '' : 'timestamp', timeZone: '' })
              }
            />
            Sort by a time, given as Unix time or ISO 8601
          </label>
        )}
        {applies('sequence', texts) &&
          source(
            'sequence',
            sortsTimes ? 'Source of the time' : 'Source of the number',
            '',
            sortsTimes ? TIME : WHOLE_NUMBER,
            <>
              Required. For example, <code>{sortsTimes ? 'json:time' : 'json:version'}</code> or{' '}
              <code>{sortsTimes ? 'property:sentAt' : 'property:seq'}</code>.{' '}
              {texts.mode === 'standard' &&
                'Each key begins at 1, unless the advanced setting “start” says otherwise.'}
            </>,
          )}
        <div role="status" aria-label="What is read">
          {children}
        </div>
        {applies('key', texts) && (
          <details>
            <summary>Examples of every kind of source</summary>
            <dl class="examples">
              {EXAMPLES.map(([example, meaning]) => (
                <div key={example}>
                  <dt>
                    <code>{example}</code>
                  </dt>
                  <dd>{meaning}</dd>
                </div>
              ))}
            </dl>
          </details>
        )}
      </div>
    </Panel>
  );
}
