import type { Destination, Stats } from '@seriatim/client/admin';
import { counted, differencesOf, settingsOf } from '@seriatim/client/diagnosis';
import { useState } from 'preact/hooks';
import { Action, Dialog } from '../parts/dialog.js';
import { Differences, problemOf } from '../parts/fields.js';
import { Loaded, Problem } from '../parts/panel.js';
import { pathsOf, SettingsPanels } from '../parts/settings-panels.js';
import { href } from '../state/location.js';
import { usePoll } from '../state/polling.js';
import { admin } from '../state/session.js';
import { type Draft, type Schema, toDraft, toSettings } from '../state/settings-draft.js';
import { useAnswer } from '../state/typing.js';
import { judge, readSchema, SCHEMA_PERIOD_MS } from '../state/verdict.js';

interface Props {
  schema: Schema;
  base: Destination;
  onSaved(saved: Destination): void;
}

function Form({ schema, base, onSaved }: Props) {
  const { name } = base;
  const [draft, setDraft] = useState<Draft>(() => toDraft(base, schema));
  const [force, setForce] = useState(false);
  const [isReviewing, setReviewing] = useState(false);
  const [settings, options] = [toSettings(draft, schema), { revision: base.revision, force }];
  const { answer, isCurrent } = useAnswer(() => judge(name, settings, options), [settings, force]);

  const problems = answer?.problems ?? [];
  const changes =
    isCurrent && answer?.result
      ? differencesOf(settingsOf(base), settingsOf(answer.result), { itemize: true })
      : [];
  const paths = pathsOf({ schema, draft, base });
  const general = problems.filter((line) => !paths.some((path) => problemOf(line, path)));
  const deletesHistory = base.history !== undefined && draft.history === undefined;
  const replayedTo = draft.groups.filter(
    ([group, { from }]) => from?.trim() && !Object.hasOwn(base.groups, group),
  );

  return (
    <>
      <SettingsPanels schema={schema} draft={draft} base={base} problems={problems} onChange={setDraft} />
      <footer class="save">
        <Problem>{general.join(' ')}</Problem>
        {(force || general.some((line) => line.includes('Use force'))) && (
          <label class="row">
            <input type="checkbox" checked={force} onChange={() => setForce(!force)} /> Force: delete the
            messages that wait for a removed group
          </label>
        )}
        <div class="row spread">
          <span class={problems.length > 0 ? 'bad' : 'muted'} role="status">
            {problems.length > 0 ? counted(problems.length, 'problem') : counted(changes.length, 'change')}
          </span>
          <button
            type="button"
            class="primary"
            disabled={changes.length === 0}
            onClick={() => setReviewing(true)}
          >
            Review changes
          </button>
        </div>
      </footer>
      {isReviewing && (
        <Dialog
          title={`Change ${name}`}
          verb="Save"
          isDestructive={force || deletesHistory}
          act={() => admin().putDestination(name, settings, options).then(onSaved)}
          onClose={() => setReviewing(false)}
        >
          <Differences items={changes} />
          {deletesHistory && (
            <p class="notice bad">
              The history is deleted for good, and can no longer be looked up or replayed.
            </p>
          )}
          {replayedTo.map(([group]) => (
            <p key={group} class="notice warn">
              The new group {group} begins with a replay of the history. Its progress is shown beside the
              groups.
            </p>
          ))}
        </Dialog>
      )}
    </>
  );
}

function WithSchema(props: Omit<Props, 'schema'>) {
  return (
    <Loaded from={usePoll(readSchema, [], SCHEMA_PERIOD_MS)}>
      {(schema) => <Form key={props.base.revision} schema={schema} {...props} />}
    </Loaded>
  );
}

export function Settings({
  destination,
  stats,
  onSaved,
}: {
  destination: Destination;
  stats: Stats;
  onSaved(): void;
}) {
  // The form keeps the revision that it was opened on, so that another's change is not overwritten.
  const [base, setBase] = useState(destination);
  const [wasSaved, setSaved] = useState(false);
  const { name } = destination;
  function save(saved: Destination): void {
    setBase(saved);
    setSaved(true);
    onSaved();
    scrollTo(0, 0);
  }
  const remove = () =>
    admin()
      .deleteDestination(name, { force: stats.messages + stats.deadLetters > 0 })
      .then(() => location.assign(href('')));
  return (
    <>
      {wasSaved && (
        <p class="notice good" role="status">
          Saved as revision {base.revision}. It is in force on every node.
        </p>
      )}
      <WithSchema base={base} onSaved={save} />
      <div class="row">
        <Action label="Delete this destination" title={`Delete ${name}`} isDestructive act={remove}>
          <p>
            It is deleted for good, with its {counted(stats.messages, 'waiting message')} and{' '}
            {counted(stats.deadLetters, 'dead letter')}. {destination.history && 'Its history goes with it. '}
            Its topics are no longer captured.
          </p>
        </Action>
      </div>
    </>
  );
}
