import { ApiError, type Destination, type Stats } from '@seriatim/client/admin';
import { counted, differencesOf, settingsOf } from '@seriatim/client/diagnosis';
import { useEffect, useState } from 'preact/hooks';
import { Action, Dialog } from '../parts/dialog.js';
import { Differences, Fields, problemOf } from '../parts/fields.js';
import { Loaded, Panel, Problem } from '../parts/panel.js';
import { href } from '../state/location.js';
import { usePoll } from '../state/polling.js';
import { admin } from '../state/session.js';
import {
  applies,
  type Draft,
  groupSchemaOf,
  historySchemaOf,
  type Schema,
  type Texts,
  toDraft,
  toSettings,
} from '../state/settings-draft.js';

const TYPING_MS = 250;
const SCHEMA_PERIOD_MS = 60_000;

type Responses = { responses: { 200: { content: { 'application/json': { schema: Schema } } } } };

async function readSchema(): Promise<Schema> {
  const { paths } = (await admin().openApi()) as { paths: { '/destinations/{name}': { get: Responses } } };
  return paths['/destinations/{name}'].get.responses[200].content['application/json'].schema;
}

/** What the node makes of a draft: it as it would be saved, or what is wrong. */
interface Verdict {
  of: string;
  result?: Destination;
  problems: string[];
}

interface Props {
  schema: Schema;
  /** Undefined for a new one. */
  base?: Destination;
  onSaved(saved: Destination): void;
}

function Form({ schema, base, onSaved }: Props) {
  const [name, setName] = useState(base?.name ?? '');
  const [draft, setDraft] = useState<Draft>(() => toDraft(base ?? {}, schema));
  const [newGroup, setNewGroup] = useState('');
  const [force, setForce] = useState(false);
  const [verdict, setVerdict] = useState<Verdict>();
  const [isReviewing, setReviewing] = useState(false);
  const [settings, options] = [toSettings(draft, schema), { revision: base?.revision ?? 0, force }];
  const of = JSON.stringify([name, settings, force]);

  useEffect(() => {
    let isCurrent = true;
    async function check(): Promise<void> {
      try {
        const result = await admin().putDestination(name, settings, { ...options, dryRun: true });
        if (isCurrent) setVerdict({ of, result, problems: [] });
      } catch (error) {
        const isStale = error instanceof ApiError && error.status === 412;
        const stale = base
          ? 'Someone has changed this destination meanwhile. Reload the page.'
          : 'That name is taken.';
        if (isCurrent) setVerdict({ of, problems: isStale ? [stale] : (error as Error).message.split('\n') });
      }
    }
    const timer = setTimeout(() => name && check(), TYPING_MS);
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [of]);

  const problems = verdict?.problems ?? [];
  const changes =
    verdict?.of === of && verdict.result
      ? differencesOf(base && settingsOf(base), settingsOf(verdict.result), { itemize: true })
      : [];
  const own = Object.keys(schema.properties ?? {}).filter(
    (each) => !['name', 'revision', 'history', 'groups'].includes(each) && applies(each, draft.own),
  );
  const inHistory = Object.keys(historySchemaOf(schema).properties ?? {});
  // `from` acts only as a group is added to a destination that has a history. One that is set can always be cleared.
  const inGroup = (group: string, { from }: Texts) =>
    Object.keys(groupSchemaOf(schema).properties ?? {}).filter(
      (each) =>
        each !== 'from' || from !== undefined || (base?.history && !Object.hasOwn(base.groups, group)),
    );
  const paths = [
    ...own,
    ...(draft.history ? inHistory.map((each) => `history.${each}`) : []),
    ...draft.groups.flatMap(([group, texts]) =>
      inGroup(group, texts).map((each) => `groups.${group}.${each}`),
    ),
  ];
  const general = problems.filter((line) => !paths.some((path) => problemOf(line, path)));
  const deletesHistory = base?.history !== undefined && draft.history === undefined;
  const replayedTo = draft.groups.filter(
    ([group, { from }]) => from?.trim() && base && !Object.hasOwn(base.groups, group),
  );
  const setGroups = (groups: Draft['groups']) => setDraft({ ...draft, groups });
  const isNewGroup = newGroup !== '' && !draft.groups.some(([group]) => group === newGroup);
  function addGroup(): void {
    setGroups([...draft.groups, [newGroup, {}]]);
    setNewGroup('');
  }

  return (
    <>
      <Panel title="Order and limits">
        {!base && (
          <div class="fields">
            <label>
              name
              <input value={name} onInput={(event) => setName(event.currentTarget.value)} />
            </label>
          </div>
        )}
        <Fields
          schema={schema}
          names={own}
          texts={draft.own}
          prefix=""
          problems={problems}
          onChange={(texts) => setDraft({ ...draft, own: texts })}
        />
      </Panel>
      <Panel title="History">
        <div class="body">
          <label class="check">
            <input
              type="checkbox"
              checked={draft.history !== undefined}
              onChange={() =>
                setDraft({
                  ...draft,
                  history: draft.history ? undefined : (toDraft(base ?? {}, schema).history ?? {}),
                })
              }
            />
            Keep released messages and what happened to them, to look up and replay
          </label>
        </div>
        {draft.history && (
          <Fields
            schema={historySchemaOf(schema)}
            names={inHistory}
            texts={draft.history}
            prefix="history."
            problems={problems}
            onChange={(history) => setDraft({ ...draft, history })}
          />
        )}
      </Panel>
      {draft.groups.map(([group, texts], index) => (
        <Panel
          key={group}
          title={`Group ${group}`}
          actions={
            <button type="button" onClick={() => setGroups(draft.groups.toSpliced(index, 1))}>
              Remove
            </button>
          }
        >
          <Fields
            schema={groupSchemaOf(schema)}
            names={inGroup(group, texts)}
            texts={texts}
            prefix={`groups.${group}.`}
            problems={problems}
            onChange={(changed) => setGroups(draft.groups.with(index, [group, changed]))}
          />
        </Panel>
      ))}
      <div class="row">
        <input
          aria-label="Name of a new group"
          placeholder="Name of a new group"
          value={newGroup}
          onInput={(event) => setNewGroup(event.currentTarget.value)}
        />
        <button type="button" disabled={!isNewGroup} onClick={addGroup}>
          Add group
        </button>
      </div>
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
          title={`${base ? 'Change' : 'Create'} ${name}`}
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
      {(schema) => <Form key={props.base?.revision} schema={schema} {...props} />}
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

export const NewDestination = () => (
  <>
    <h1>New destination</h1>
    <WithSchema onSaved={({ name }) => location.assign(href(`destinations/${name}`))} />
  </>
);
