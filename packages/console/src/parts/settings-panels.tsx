import type { Destination } from '@seriatim/client/admin';
import { useState } from 'preact/hooks';
import {
  applies,
  type Draft,
  groupSchemaOf,
  historySchemaOf,
  type Schema,
  type Texts,
  toDraft,
} from '../state/settings-draft.js';
import { Fields } from './fields.js';
import { Panel } from './panel.js';

interface Subject {
  schema: Schema;
  draft: Draft;
  /** Undefined for a new destination. */
  base?: Destination;
  /** The settings that the page asks for elsewhere. */
  omit?: string[];
  /** The settings that come before the others. */
  first?: string[];
}

const ownNames = ({ schema, draft, omit = [], first = [] }: Subject) =>
  [...new Set([...first, ...Object.keys(schema.properties ?? {})])].filter(
    (each) => !['name', 'revision', 'history', 'groups', ...omit].includes(each) && applies(each, draft.own),
  );

const historyNames = ({ schema, draft }: Subject) =>
  draft.history ? Object.keys(historySchemaOf(schema).properties ?? {}) : [];

/** `from` acts only as a group is added to a destination that has a history. One that is set can always be cleared. */
const groupNames = ({ schema, base }: Subject, group: string, { from }: Texts) =>
  Object.keys(groupSchemaOf(schema).properties ?? {}).filter(
    (each) => each !== 'from' || from !== undefined || (base?.history && !Object.hasOwn(base.groups, group)),
  );

/** The paths by which the node names the fields that the panels show. */
export const pathsOf = (subject: Subject) => [
  ...ownNames(subject),
  ...historyNames(subject).map((each) => `history.${each}`),
  ...subject.draft.groups.flatMap(([group, texts]) =>
    groupNames(subject, group, texts).map((each) => `groups.${group}.${each}`),
  ),
];

/** A field for each setting of a destination, of its history and of its groups. */
export function SettingsPanels(props: Subject & { problems: string[]; onChange(draft: Draft): void }) {
  const { schema, draft, base, problems, onChange } = props;
  const [newGroup, setNewGroup] = useState('');
  const setGroups = (groups: Draft['groups']) => onChange({ ...draft, groups });
  const isNewGroup = newGroup !== '' && !draft.groups.some(([group]) => group === newGroup);
  function addGroup(): void {
    setGroups([...draft.groups, [newGroup, {}]]);
    setNewGroup('');
  }
  return (
    <>
      <Panel title="Order and limits">
        <Fields
          schema={schema}
          names={ownNames(props)}
          texts={draft.own}
          prefix=""
          problems={problems}
          onChange={(texts) => onChange({ ...draft, own: texts })}
        />
      </Panel>
      <Panel title="History">
        <div class="body">
          <label class="check">
            <input
              type="checkbox"
              checked={draft.history !== undefined}
              onChange={() =>
                onChange({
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
            names={historyNames(props)}
            texts={draft.history}
            prefix="history."
            problems={problems}
            onChange={(history) => onChange({ ...draft, history })}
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
            names={groupNames(props, group, texts)}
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
    </>
  );
}
