import { counted } from '@seriatim/client/diagnosis';
import { useState } from 'preact/hooks';
import { problemOf } from '../../parts/fields.js';
import { Loaded, Panel, Problem } from '../../parts/panel.js';
import { pathsOf, SettingsPanels } from '../../parts/settings-panels.js';
import { href } from '../../state/location.js';
import { usePoll } from '../../state/polling.js';
import { isGiven, NO_SAMPLE, toMessage } from '../../state/sample-draft.js';
import { admin } from '../../state/session.js';
import {
  applies,
  type Draft,
  type Schema,
  type Texts,
  toDraft,
  toSettings,
} from '../../state/settings-draft.js';
import { useAnswer } from '../../state/typing.js';
import { judge, readSchema, SCHEMA_PERIOD_MS } from '../../state/verdict.js';
import { Field } from './field.js';
import { ModeStep } from './mode.js';
import { Reading } from './reading.js';
import { SampleStep } from './sample.js';
import { SourcesStep } from './sources.js';
import { Yaml } from './yaml.js';

/** The settings that the steps ask for. The others are folded away. */
const GUIDED = ['topics', 'sparkplug', 'mode', 'key', 'sequence'];
const MOST_WANTED = ['gapTimeout', 'onGap', 'start', 'window', 'onLate', 'id'];
/** Lets the node check the settings before they have a name. */
const UNNAMED = 'not-yet-named';
const SPARKPLUG_TOPICS = ['spBv1.0/#'];
const ONLY_IF_NEW = { revision: 0 };

function Guide({ schema }: { schema: Schema }) {
  const [typedName, setName] = useState('');
  const [draft, setDraft] = useState<Draft>(() => toDraft({}, schema));
  const [sample, setSample] = useState(NO_SAMPLE);
  const [attempt, setAttempt] = useState<{ of: string; failure?: string }>();
  const [name, settings] = [typedName.trim(), toSettings(draft, schema)];
  const setOwn = (own: Texts) => setDraft({ ...draft, own });
  const filters = settings.topics ?? (settings.sparkplug ? SPARKPLUG_TOPICS : []);
  const message = isGiven(sample) ? toMessage(sample, filters[0]) : undefined;

  const { answer, isCurrent } = useAnswer(
    () => judge(name || UNNAMED, settings, ONLY_IF_NEW),
    [name, settings],
  );
  // A field that has yet to be filled in is asked for at the end, and is not marked as a mistake.
  const missing = Object.entries({
    name: !name && 'a name',
    topics: filters.length === 0 && 'a topic',
    sequence: applies('sequence', draft.own) && settings.sequence === undefined && 'the source of the number',
  }).filter(([, words]) => words);
  const isAbout = (paths: string[]) => (line: string) => paths.some((path) => problemOf(line, path));
  const problems = (answer?.problems ?? []).filter((line) => !isAbout(missing.map(([path]) => path))(line));
  const problemIn = (path: string) => problems.flatMap((line) => problemOf(line, path) ?? [])[0];
  const folded = { schema, draft, omit: GUIDED, first: MOST_WANTED };
  const foldedProblems = problems.filter(isAbout(pathsOf(folded)));
  const general = problems.filter((line) => !isAbout(['name', 'topics', 'key', 'sequence'])(line));
  const isValid = isCurrent && answer?.result !== undefined && missing.length === 0;

  const of = JSON.stringify([name, settings]);
  async function create(): Promise<void> {
    setAttempt({ of });
    try {
      await admin().putDestination(name, settings, ONLY_IF_NEW);
      location.assign(href(`destinations/${name}`));
    } catch (error) {
      setAttempt({ of, failure: (error as Error).message });
    }
  }

  return (
    <>
      <Panel title="1. Name and topics">
        <div class="body">
          <Field
            id="name"
            label="Name"
            value={typedName}
            onChange={setName}
            problem={problemIn('name')}
            hint={
              <>
                Consumers will subscribe to <code>$destination/{name || 'NAME'}</code>.
              </>
            }
          />
          <Field
            id="topics"
            label="Topics"
            rows={2}
            value={draft.own.topics ?? ''}
            problem={problemIn('topics')}
            placeholder={settings.sparkplug ? SPARKPLUG_TOPICS[0] : undefined}
            onChange={(topics) => setOwn({ ...draft.own, topics })}
            hint={
              <>
                The destination takes what is published on these. Write one filter on each line, such as{' '}
                <code>orders/#</code> or <code>meters/+/reading</code>.
              </>
            }
          />
        </div>
      </Panel>
      <SampleStep filters={filters} sample={sample} onChange={setSample} />
      <ModeStep texts={draft.own} onChange={setOwn} />
      <SourcesStep texts={draft.own} sample={message} problemOf={problemIn} onChange={setOwn}>
        {message ? (
          <Reading settings={settings} message={message} clientId={sample.clientId} />
        ) : (
          <p class="notice plain">Give a sample message in step 2 to see what would be read from it.</p>
        )}
      </SourcesStep>
      <details class="advanced">
        <summary>
          Advanced settings{' '}
          {foldedProblems.length > 0 ? (
            <span class="bad">have {counted(foldedProblems.length, 'problem')}</span>
          ) : (
            <span class="muted">for gaps, duplicates, limits, history and groups</span>
          )}
        </summary>
        <SettingsPanels {...folded} problems={problems} onChange={setDraft} />
      </details>
      <Panel title="5. Create it">
        <div class="body">
          <p class="muted">
            Create it now, or keep these settings in a file for <code>seriatim apply</code>.
          </p>
          <Yaml name={name || 'NAME'} settings={settings} isValid={isValid} />
          <Problem>{(attempt?.of === of && attempt.failure) || general.join(' ')}</Problem>
        </div>
        <footer class="row spread">
          <span class={problems.length > 0 ? 'bad' : 'muted'} role="status">
            {problems.length > 0
              ? `Mend ${counted(problems.length, 'problem')} above.`
              : missing.length > 0 &&
                `It still needs ${new Intl.ListFormat('en-GB').format(missing.map(([, words]) => String(words)))}.`}
          </span>
          <button
            type="button"
            class="primary"
            disabled={!isValid || (attempt?.of === of && !attempt.failure)}
            onClick={create}
          >
            Create destination
          </button>
        </footer>
      </Panel>
    </>
  );
}

export function NewDestination() {
  return (
    <div class="guide">
      <h1>New destination</h1>
      <Loaded from={usePoll(readSchema, [], SCHEMA_PERIOD_MS)}>
        {(schema) => <Guide schema={schema} />}
      </Loaded>
    </div>
  );
}
